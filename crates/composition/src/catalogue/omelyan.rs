//! Omelyan, Mryglod and Folk (2002), Comput. Phys. Commun. 146, 188.

use propagant_core::Method;

use super::Table;

pub(super) const SETS: &[(Method, Table)] = &[
    (
        Method::new("omelyan-4-efrl", "splitting of 4 stages")
            .order(4)
            .source("Omelyan, Mryglod and Folk (2002)"),
        Table::Splitting {
            a: &[
                0.1720865590295143,
                -0.1616217622107222,
                0.9790704063624158,
                -0.1616217622107222,
                0.1720865590295143,
            ],
            b: &[
                0.59156203075515678,
                -0.09156203075515678,
                -0.09156203075515678,
                0.59156203075515678,
            ],
        },
    ),
    (
        Method::new(
            "omelyan-4-pefrl",
            "splitting of 4 stages, tuned for the kinetic part outermost",
        )
        .aliases(&["omelyan4"])
        .order(4)
        .source("Omelyan, Mryglod and Folk (2002)"),
        Table::Splitting {
            a: &[
                0.1786178958448091,
                -0.06626458266981849,
                0.77529337365001878,
                -0.06626458266981849,
                0.1786178958448091,
            ],
            b: &[0.7123418310626054, -0.2123418310626054, -0.2123418310626054, 0.7123418310626054],
        },
    ),
    (
        Method::new("omelyan-4-vefrl", "splitting of 4 stages, tuned for the potential outermost")
            .order(4)
            .source("Omelyan, Mryglod and Folk (2002)"),
        Table::Splitting {
            a: &[
                0.164498651557576,
                1.235692651138917,
                -1.800382605392986,
                1.235692651138917,
                0.164498651557576,
            ],
            b: &[
                0.52094333910398989,
                -0.02094333910398989,
                -0.02094333910398989,
                0.52094333910398989,
            ],
        },
    ),
];

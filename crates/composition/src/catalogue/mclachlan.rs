//! McLachlan (1995), SIAM J. Sci. Comput. 16, 151.

use propagant_core::Method;

use super::Table;

pub(super) const SETS: &[(Method, Table)] = &[
    (
        Method::new("mclachlan-2", "splitting of 2 stages, all forwards")
            .order(2)
            .source("McLachlan (1995)"),
        Table::Splitting {
            a: &[
                0.193183327503783573962899765026834,
                0.6136333449924328520742004699463319,
                0.193183327503783573962899765026834,
            ],
            b: &[0.5, 0.5],
        },
    ),
    (
        Method::new("mclachlan-4", "splitting of 5 stages").order(4).source("McLachlan (1995)"),
        Table::Splitting {
            a: &[
                0.08926945422647524488669461126055911,
                -0.09733604263689550801535994339830842,
                0.5080665884104202631286653321377493,
                0.5080665884104202631286653321377493,
                -0.09733604263689550801535994339830842,
                0.08926945422647524488669461126055911,
            ],
            b: &[0.4, -0.1, 0.4, -0.1, 0.4],
        },
    ),
];

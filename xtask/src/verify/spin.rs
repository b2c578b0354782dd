//! A spin in a rotating field, whose solution is known in closed form (Rabi 1937).
//!
//! `H = (Δσz + Ω(σx cos ωt + σy sin ωt))/2`. The two terms do not commute, nor does the second with
//! itself at another time.

use propagant::conformance::Suite;
use propagant::{Complex64, Flows, Span};

pub type Spinor = [Complex64; 2];

const DELTA: f64 = 1.0;
const OMEGA: f64 = 0.8;
const RATE: f64 = 0.3;
const END: f64 = 40.0;

/// `ψ ← exp(-i axis·σ/2) ψ`.
fn rotate([x, y, z]: [f64; 3], [up, down]: &mut Spinor) {
    let angle = (x * x + y * y + z * z).sqrt();
    let (sin, cos) = (angle / 2.0).sin_cos();
    let factor = Complex64::new(0.0, -sin / angle);
    let (upper, lower) = (Complex64::new(x, -y), Complex64::new(x, y));
    (*up, *down) = (
        cos * *up + factor * (z * *up + upper * *down),
        cos * *down + factor * (lower * *up - z * *down),
    );
}

pub fn flows() -> Flows<'static, Spinor> {
    let bias = |_t: f64, h: f64, psi: &mut Spinor| rotate([0.0, 0.0, DELTA * h], psi);
    let drive = |t: f64, h: f64, psi: &mut Spinor| {
        let (sin, cos) = (RATE * t).sin_cos();
        rotate([OMEGA * h * cos, OMEGA * h * sin, 0.0], psi);
    };
    Flows::new(bias).and(drive)
}

pub fn suite() -> Suite<'static, Spinor> {
    let initial = [Complex64::new(0.6, 0.0), Complex64::new(0.0, 0.8)];
    // In the frame that turns with the field, H is constant.
    let mut exact = initial;
    rotate([OMEGA * END, 0.0, (DELTA - RATE) * END], &mut exact);
    rotate([0.0, 0.0, RATE * END], &mut exact);
    Suite::new(Span::new(0.0, END).expect("the times are finite"), initial, exact)
}

//! A function of position as an operator on the coefficients. Its matrix is never formed.

use std::sync::Arc;

use propagant_core::{Bounds, Complex64, Error, Operator, Result, Space, Structure, kernels};
use propagant_linalg::nalgebra::DMatrix;
use rayon::prelude::*;

use crate::frame::Taylor;
use crate::hermite::Mixture;
use crate::quadrature::{MANY, Nodes};
use crate::{Frame, IndexSet, Potential, Quadrature, Time};

/// The nodes at which a potential is asked at once.
const BLOCK: usize = 512;

/// As an operator it is `-i` times the function.
#[derive(Clone)]
pub struct Multiplier {
    pub nodes: Arc<Nodes>,
    mixture: Mixture,
    /// `q` and `√ħ L`.
    centre: Vec<f64>,
    scale: DMatrix<f64>,
    /// The function on each node.
    pub values: Vec<f64>,
    pub is_tensor: bool,
    space: Space,
    products: [Vec<Complex64>; 2],
    room: Vec<Complex64>,
    pub applications: u64,
}

impl Multiplier {
    /// One that `moves` takes every frame.
    pub fn new(frame: &Frame, set: &IndexSet, rule: Quadrature, moves: bool) -> Result<Self> {
        let mixture =
            if moves { Mixture::new(set, set.dimension() == 1) } else { Mixture::of(frame, set) }?;
        let nodes = Arc::new(Nodes::new(rule, set.dimension(), set.degree())?);
        let mut multiplier = Self {
            values: vec![0.0; nodes.count()],
            products: [(); 2].map(|()| vec![Complex64::ZERO; mixture.products.size(0)]),
            nodes,
            mixture,
            centre: vec![0.0; set.dimension()],
            scale: DMatrix::zeros(0, 0),
            is_tensor: matches!(rule, Quadrature::Tensor(_)),
            space: Space::euclidean(set.size()),
            room: Vec::new(),
            applications: 0,
        };
        multiplier.follow(frame);
        Ok(multiplier)
    }

    pub fn follow(&mut self, frame: &Frame) {
        let (lower, unitary) = frame.factors();
        self.centre.copy_from_slice(frame.q.as_slice());
        self.scale = lower * frame.hbar.sqrt();
        self.mixture.turn(&unitary);
    }

    pub fn indices(&self) -> &IndexSet {
        &self.mixture.set
    }

    /// The position of a node.
    pub fn point(&self, node: usize) -> Vec<f64> {
        let offset = |axis: usize| {
            (0..=axis).map(|own| self.scale[(axis, own)] * self.nodes.gamma[own][node]).sum::<f64>()
        };
        self.centre.iter().enumerate().map(|(axis, centre)| centre + offset(axis)).collect()
    }

    /// Makes the function `factor` times what is left of `potential` without a polynomial.
    pub fn fill(
        &mut self,
        potential: &dyn Potential,
        time: Time,
        less: &Taylor,
        factor: f64,
    ) -> Result<()> {
        let (gamma, scale, centre) = (&self.nodes.gamma, &self.scale, &self.centre);
        let fill = |room: &mut Vec<f64>, (block, values): (usize, &mut [f64])| {
            let length = values.len();
            room.clear();
            room.resize((2 * centre.len() + 1) * length, 0.0);
            let (sum, rest) = room.split_at_mut(length);
            let (offsets, points) = rest.split_at_mut(centre.len() * length);
            for (axis, (offset, point)) in
                offsets.chunks_mut(length).zip(points.chunks_mut(length)).enumerate()
            {
                (0..=axis).for_each(|own| {
                    kernels::axpy(
                        scale[(axis, own)],
                        &gamma[own][block * BLOCK..][..length],
                        offset,
                    )
                });
                point
                    .iter_mut()
                    .zip(offset)
                    .for_each(|(point, offset)| *point = centre[axis] + *offset);
            }
            potential.values(time, &points.chunks(length).collect::<Vec<_>>(), values);
            for (axis, offset) in offsets.chunks(length).enumerate() {
                sum.fill(less.gradient[axis]);
                for (own, other) in offsets.chunks(length).enumerate().take(axis + 1) {
                    kernels::axpy(
                        less.hessian[(axis, own)] * if own == axis { 0.5 } else { 1.0 },
                        other,
                        sum,
                    );
                }
                values
                    .iter_mut()
                    .zip(offset.iter().zip(&*sum))
                    .for_each(|(value, (offset, sum))| *value -= offset * sum);
            }
            values.iter_mut().for_each(|value| *value = factor * (*value - less.value));
        };
        if self.values.len() < MANY {
            let mut room = Vec::new();
            self.values.chunks_mut(BLOCK).enumerate().for_each(|block| fill(&mut room, block));
        } else {
            self.values.par_chunks_mut(BLOCK).enumerate().for_each_init(Vec::new, fill);
        }
        match self.values.iter().position(|value| !value.is_finite()) {
            Some(node) => Err(Error::not_finite(
                "potential",
                format!("the node at {:?} and t = {}", self.point(node), time.now),
            )),
            None => Ok(()),
        }
    }

    /// The coefficients of what `change` makes of the packet with the coefficients `x` on each node.
    pub fn transform(
        &mut self,
        x: &[Complex64],
        change: impl Fn(usize, f64, Complex64) -> Complex64 + Sync,
    ) -> impl Iterator<Item = Complex64> {
        let ([from, to], values) = (&mut self.products, &self.values);
        self.mixture.spread(x, from);
        let change = |node, own| change(node, values[node], own);
        self.nodes.sweep(&self.mixture.products, from, &change, to, &mut self.room);
        self.applications += 1;
        self.mixture.gather(to)
    }

    pub fn mean(&mut self, x: &[Complex64]) -> f64 {
        self.transform(x, |_, value, own| value * own)
            .zip(x)
            .map(|(image, own)| (own.conj() * image).re)
            .sum()
    }
}

impl Operator<Complex64> for Multiplier {
    fn space(&self) -> &Space {
        &self.space
    }

    fn apply(&mut self, alpha: Complex64, x: &[Complex64], beta: Complex64, y: &mut [Complex64]) {
        kernels::scale(beta, y);
        let factor = -Complex64::I * alpha;
        self.transform(x, |_, value, own| value * own)
            .zip(y)
            .for_each(|(image, y)| *y += factor * image);
    }

    fn structure(&self) -> Structure {
        Structure::Skew
    }

    fn bounds(&self) -> Option<Bounds> {
        let range = self
            .values
            .iter()
            .fold((0.0, 0.0), |(low, high): (f64, f64), value| (low.min(-value), high.max(-value)));
        Bounds::new((0.0, 0.0), range).ok().filter(|_| self.is_tensor)
    }
}

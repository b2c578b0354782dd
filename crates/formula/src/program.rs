//! Several real formulas as one list of vector operations, for inner loops. Its reference is the [`Evaluator`](crate::Evaluator).

use std::array::from_fn;
use std::cell::{Cell, RefCell};
use std::f64::consts::{FRAC_1_PI, LOG2_E};

use propagant_core::simd::{arch, exp2, sin_cos_pi};
use pulp::{Simd, WithSimd};

use crate::graph::{Binary, Builder, Id, Node, ONE, Unary, extract, slots};
use crate::number::Arithmetic;
use crate::{Formula, Input};

const WIDTH: usize = 8;
/// The vectors in a register. It is a power of two, so that an index needs only a mask.
const DEPTH: usize = 16;
/// Higher powers lose digits as products.
const HIGHEST_POWER: u32 = 16;

#[derive(Clone, Default)]
#[repr(align(64))]
struct Register {
    vectors: [Cell<[f64; WIDTH]>; DEPTH],
    /// 0 if the first vector stands for all.
    mask: Cell<usize>,
}

thread_local! {
    static REGISTERS: RefCell<Vec<Register>> = const { RefCell::new(Vec::new()) };
    static VALUES: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) };
}

/// The real parts of several formulas, which compute what they share once.
///
/// Powers become products and roots, and a shared divisor is inverted once, so a value may differ from the formula's own
/// by a few roundings. Threads can share it; each allocates on its first call only.
#[derive(Clone, Debug)]
pub struct Program {
    nodes: Vec<Node>,
    roots: Vec<Id>,
    /// The register of each node, and their number.
    slots: (Vec<usize>, usize),
}

impl Program {
    /// Compiles formulas of one scope.
    pub fn new<'a>(formulas: impl IntoIterator<Item = &'a Formula>) -> Self {
        let mut shared = Builder::new();
        let roots: Vec<Id> = formulas
            .into_iter()
            .map(|formula| shared.import(formula.nodes(), |index| index)[formula.roots()[0]])
            .collect();
        let mut divisions = vec![0; shared.nodes.len()];
        for node in &shared.nodes {
            if let Node::Binary(Binary::Div, _, divisor) = *node {
                divisions[divisor] += 1;
            }
        }
        let (mut graph, mut ids) = (Builder::new(), Vec::<Id>::new());
        for &node in &shared.nodes {
            let is_worth_inverting =
                matches!(node, Node::Binary(Binary::Div, _, divisor) if divisions[divisor] > 1);
            let lowered = lower(&mut graph, node.map(|id| ids[id]), is_worth_inverting);
            ids.push(lowered);
        }
        let (nodes, roots) =
            extract(&graph.nodes, &roots.iter().map(|&root| ids[root]).collect::<Vec<_>>());
        Self { slots: slots(&nodes, &roots), nodes, roots }
    }

    /// Writes the value of each formula at the point whose coordinates `variable` gives.
    pub fn at(&self, variable: impl Fn(usize) -> f64, out: &mut [f64]) {
        self.visit(variable, |formula, value| out[formula] = value);
    }

    /// Adds the values of each formula to its slice of `out`, which has an entry for each point.
    pub fn add_to<'a>(&self, input: impl Fn(usize) -> Input<'a, f64>, out: &mut [&mut [f64]]) {
        if out.first().is_some_and(|values| values.len() == 1) {
            let variable = |index| match input(index) {
                Input::Fixed(value) => value,
                Input::Each(values) => values[0],
            };
            return self.visit(variable, |formula, value| out[formula][0] += value);
        }
        REGISTERS.with_borrow_mut(|registers| {
            registers.resize_with(registers.len().max(self.slots.1), Register::default);
            arch().dispatch(Run { program: self, registers, input: &input, out });
        });
    }

    /// The same as [`at`](Self::at), handing the index and the value of each formula to `each`.
    pub fn visit(&self, variable: impl Fn(usize) -> f64, mut each: impl FnMut(usize, f64)) {
        VALUES.with_borrow_mut(|values| {
            values.resize(values.len().max(self.nodes.len()), 0.0);
            for (id, node) in self.nodes.iter().enumerate() {
                values[id] = node.value(&variable, |id| &values[id]);
            }
            self.roots.iter().enumerate().for_each(|(formula, &root)| each(formula, values[root]));
        });
    }
}

/// `node` in operations that are cheap on vectors.
fn lower(g: &mut Builder, node: Node, is_worth_inverting: bool) -> Id {
    fn power(g: &mut Builder, a: Id, n: u32) -> Id {
        if n == 0 {
            return ONE;
        }
        let half = power(g, a, n / 2);
        let even = g.mul(half, half);
        if n % 2 == 1 { g.mul(even, a) } else { even }
    }
    let (base, halves) = match node {
        Node::Unary(Unary::Powi(n), a) => (a, 2.0 * f64::from(n)),
        Node::Binary(Binary::Pow, a, b) => (a, 2.0 * g.as_constant(b).unwrap_or(f64::NAN)),
        Node::Binary(Binary::Div, a, b) if is_worth_inverting => {
            let inverse = g.div(ONE, b);
            return g.mul(a, inverse);
        }
        _ => return g.push(node),
    };
    let count = halves.abs() as u32;
    if halves.abs() != f64::from(count) || count > 2 * HIGHEST_POWER {
        return g.push(node);
    }
    let (whole, root) =
        (power(g, base, count / 2), if count % 2 == 1 { g.unary(Unary::Sqrt, base) } else { ONE });
    let product = g.mul(whole, root);
    if halves < 0.0 { g.div(ONE, product) } else { product }
}

struct Run<'a, 'b, 'c> {
    program: &'a Program,
    registers: &'a [Register],
    input: &'a dyn Fn(usize) -> Input<'b, f64>,
    out: &'a mut [&'c mut [f64]],
}

impl WithSimd for Run<'_, '_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { program: Program { nodes, roots, slots: (slots, _) }, registers, input, out } =
            self;
        let (count, of) =
            (out.first().map_or(0, |values| values.len()), |id: Id| &registers[slots[id]]);
        for start in (0..count).step_by(WIDTH * DEPTH) {
            let points = start..count.min(start + WIDTH * DEPTH);
            let vectors = points.len().div_ceil(WIDTH);
            for (id, &node) in nodes.iter().enumerate() {
                macro_rules! each {
                    ($operands:expr, $op:expr) => {
                        of(id).compute(
                            $operands.map(of),
                            vectors,
                            #[inline(always)]
                            $op,
                        )
                    };
                }
                match node {
                    Node::Constant(bits) => of(id).splat(f64::from_bits(bits)),
                    Node::Variable(index) => match input(index) {
                        Input::Fixed(value) => of(id).splat(value),
                        Input::Each(values) => of(id).load(&values[points.clone()]),
                    },
                    Node::Binary(Binary::Add, a, b) => each!([a, b], |[a, b]| a + b),
                    Node::Binary(Binary::Sub, a, b) => each!([a, b], |[a, b]| a - b),
                    Node::Binary(Binary::Mul, a, b) => each!([a, b], |[a, b]| a * b),
                    Node::Binary(Binary::Div, a, b) => each!([a, b], |[a, b]| a / b),
                    Node::Unary(Unary::Neg, a) => each!([a], |[a]| -a),
                    Node::Unary(Unary::Abs, a) => each!([a], |[a]| a.abs()),
                    Node::Unary(Unary::Floor, a) => each!([a], |[a]| a.floor()),
                    Node::Unary(Unary::Sqrt, a) => each!([a], |[a]| a.sqrt()),
                    Node::Unary(Unary::Exp, a) => each!([a], |[a]| exp2::<S>(a * LOG2_E)),
                    // The product with 0 makes NaN of an infinite angle.
                    Node::Unary(Unary::Sin, a) => {
                        each!([a], |[a]| sin_cos_pi::<S>(a * FRAC_1_PI).0 + a * 0.0)
                    }
                    Node::Unary(Unary::Cos, a) => {
                        each!([a], |[a]| sin_cos_pi::<S>(a * FRAC_1_PI).1 + a * 0.0)
                    }
                    Node::Select(c, a, b) => each!([c, a, b], |[c, a, b]| c.select(&a, &b)),
                    Node::Unary(op, a) => {
                        of(id).compute_plainly([of(a), of(a)], vectors, &|[a, _]| a.unary(op))
                    }
                    Node::Binary(op, a, b) => {
                        of(id).compute_plainly([of(a), of(b)], vectors, &|[a, b]| a.binary(op, &b))
                    }
                }
            }
            for (&root, values) in roots.iter().zip(&mut *out) {
                of(root).add_to(&mut values[points.clone()]);
            }
        }
    }
}

impl Register {
    #[inline(always)]
    fn splat(&self, value: f64) {
        self.vectors[0].set([value; WIDTH]);
        self.mask.set(0);
    }

    #[inline(always)]
    fn load(&self, values: &[f64]) {
        let (whole, rest) = values.as_chunks();
        for (vector, &values) in self.vectors.iter().zip(whole) {
            vector.set(values);
        }
        if let Some(&last) = rest.last() {
            self.vectors[whole.len()].set(from_fn(|k| *rest.get(k).unwrap_or(&last)));
        }
        self.mask.set(DEPTH - 1);
    }

    #[inline(always)]
    fn add_to(&self, out: &mut [f64]) {
        let ((whole, rest), mask) = (out.as_chunks_mut::<WIDTH>(), self.mask.get() % DEPTH);
        for (k, out) in whole.iter_mut().enumerate() {
            let vector = self.vectors[k & mask].get();
            for lane in 0..WIDTH {
                out[lane] += vector[lane];
            }
        }
        for (out, value) in rest.iter_mut().zip(self.vectors[whole.len() & mask].get()) {
            *out += value;
        }
    }

    #[inline(always)]
    fn compute<const N: usize>(
        &self,
        operands: [&Self; N],
        vectors: usize,
        op: impl Fn([f64; N]) -> f64,
    ) {
        let (mut masks, mut mask) = ([0; N], 0);
        for n in 0..N {
            masks[n] = operands[n].mask.get() % DEPTH;
            mask |= masks[n];
        }
        // Whole registers are the rule, and their loops unroll.
        if vectors == DEPTH && masks == [DEPTH - 1; N] {
            self.compute_some(operands, [DEPTH - 1; N], DEPTH, op);
        } else {
            self.compute_some(operands, masks, vectors.min(mask + 1), op);
        }
        self.mask.set(mask);
    }

    #[inline(always)]
    fn compute_some<const N: usize>(
        &self,
        operands: [&Self; N],
        masks: [usize; N],
        vectors: usize,
        op: impl Fn([f64; N]) -> f64,
    ) {
        for k in 0..vectors {
            let (mut lanes, mut values) = ([[0.0; N]; WIDTH], [0.0; WIDTH]);
            for n in 0..N {
                let vector = operands[n].vectors[k & masks[n]].get();
                for lane in 0..WIDTH {
                    lanes[lane][n] = vector[lane];
                }
            }
            for lane in 0..WIDTH {
                values[lane] = op(lanes[lane]);
            }
            self.vectors[k].set(values);
        }
    }

    #[inline(never)]
    fn compute_plainly(&self, operands: [&Self; 2], vectors: usize, op: &dyn Fn([f64; 2]) -> f64) {
        self.compute(operands, vectors, op);
    }
}

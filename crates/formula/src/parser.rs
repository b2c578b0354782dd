//! Tokens to a graph, by recursive descent. From loosest to tightest the operators are `or`, `and`,
//! `not`, comparisons, `+ -`, `* /`, a sign, and `^`.

use std::ops::Range;

use propagant_core::nearest;

use crate::complex::Pair;
use crate::functions::{FUNCTIONS, Function, not};
use crate::graph::{Binary, Builder, Id, Node, ONE, Unary, ZERO};
use crate::lexer::{Token, tokens};
use crate::scope::Meaning;
use crate::{Formula, ParseError, Scope};

/// The length in bytes above which a formula is refused.
pub const MOST_BYTES: usize = 64_000;
/// The depth of nesting above which a formula is refused.
pub const MOST_DEPTH: usize = 200;

type Parsed<T = Pair> = Result<T, ParseError>;

pub(crate) fn parse(text: &str, scope: &Scope) -> Parsed<Formula> {
    if text.len() > MOST_BYTES {
        let cause = format!("the formula has {} bytes, over the limit of 64 kB", text.len());
        return Err(ParseError::new(text, 0..0, cause, "name its repeated parts as parameters"));
    }
    let graph = Builder::new();
    let mut parser = Parser { text, scope, tokens: tokens(text)?, next: 0, depth: 0, graph };
    let value = parser.disjunction()?;
    parser.close(Token::End, "the end of the formula")?;
    Ok(Formula::from_roots(&parser.graph.nodes, [value.re, value.im], scope.variables().len()))
}

struct Parser<'a> {
    text: &'a str,
    scope: &'a Scope,
    tokens: Vec<(Token<'a>, Range<usize>)>,
    next: usize,
    depth: usize,
    graph: Builder,
}

impl<'a> Parser<'a> {
    fn disjunction(&mut self) -> Parsed {
        self.logic("or", Self::conjunction, |g, a, b| g.select(a, ONE, b))
    }

    fn conjunction(&mut self) -> Parsed {
        self.logic("and", Self::negation, |g, a, b| g.select(a, b, ZERO))
    }

    fn logic(
        &mut self,
        word: &'static str,
        operand: fn(&mut Self) -> Parsed,
        combine: fn(&mut Builder, Id, Id) -> Id,
    ) -> Parsed {
        let mut left = operand(self)?;
        while let Some((_, span)) = self.accept(&[word]) {
            let right = operand(self)?;
            let (a, b) = (self.real(left, &span)?, self.real(right, &span)?);
            let truth = self.graph.select(b, ONE, ZERO);
            left = Pair::real(combine(&mut self.graph, a, truth));
        }
        Ok(left)
    }

    fn negation(&mut self) -> Parsed {
        let Some((_, span)) = self.accept(&["not"]) else { return self.comparison() };
        let operand = self.nested(Self::negation)?;
        let operand = self.real(operand, &span)?;
        Ok(Pair::real(not(&mut self.graph, operand)))
    }

    /// `a < b < c` means `a < b and b < c`.
    fn comparison(&mut self) -> Parsed {
        let mut left = self.sum()?;
        let mut all = None;
        while let Some((symbol, span)) = self.accept(&["<", ">", "<=", ">=", "==", "!="]) {
            let right = self.sum()?;
            let (a, b) = (self.real(left, &span)?, self.real(right, &span)?);
            let g = &mut self.graph;
            let test = match symbol {
                "<" | ">=" => g.binary(Binary::Less, a, b),
                ">" | "<=" => g.binary(Binary::Less, b, a),
                _ => g.binary(Binary::Equal, a, b),
            };
            let holds = if matches!(symbol, ">=" | "<=" | "!=") { not(g, test) } else { test };
            all = Some(g.select(all.unwrap_or(ONE), holds, ZERO));
            left = right;
        }
        Ok(all.map_or(left, Pair::real))
    }

    fn sum(&mut self) -> Parsed {
        let mut left = self.product()?;
        while let Some((symbol, _)) = self.accept(&["+", "-"]) {
            let combine = if symbol == "+" { Pair::plus } else { Pair::minus };
            left = combine(left, self.product()?, &mut self.graph);
        }
        Ok(left)
    }

    fn product(&mut self) -> Parsed {
        let mut left = self.signed()?;
        while let Some((symbol, _)) = self.accept(&["*", "/"]) {
            let combine = if symbol == "*" { Pair::times } else { Pair::over };
            left = combine(left, self.signed()?, &mut self.graph);
        }
        Ok(left)
    }

    fn signed(&mut self) -> Parsed {
        if let Some((symbol, _)) = self.accept(&["+", "-"]) {
            let operand = self.nested(Self::signed)?;
            return Ok(if symbol == "+" {
                operand
            } else {
                operand.apply(Unary::Neg, &mut self.graph)
            });
        }
        let base = self.atom()?;
        match self.accept(&["^", "**"]) {
            Some(_) => Ok(base.power(self.nested(Self::signed)?, &mut self.graph)),
            None => Ok(base),
        }
    }

    fn atom(&mut self) -> Parsed {
        let (token, span) = self.tokens[self.next].clone();
        self.next += 1;
        match token {
            Token::Number(value) => Ok(Pair::real(self.graph.constant(value))),
            Token::Name(name) if self.accept(&["("]).is_some() => self.call(name, span),
            Token::Name(name) => self.name(name, span),
            Token::Symbol("(") => {
                let inner = self.nested(Self::disjunction)?;
                self.close(Token::Symbol(")"), "`)`").map(|()| inner)
            }
            Token::Symbol(symbol) => {
                Err(self.error(span, format!("a value is missing before `{symbol}`"), VALUE))
            }
            Token::End => Err(self.error(span, "the formula ends where a value is needed", VALUE)),
        }
    }

    fn name(&mut self, name: &str, span: Range<usize>) -> Parsed {
        match self.scope.meaning(name) {
            Some(Meaning::Variable(index)) => {
                Ok(Pair::real(self.graph.push(Node::Variable(index))))
            }
            Some(Meaning::Defined(formula)) => {
                let ids = self.graph.import(formula.nodes(), |index| index);
                let [re, im] = formula.roots().map(|root| ids[root]);
                Ok(Pair { re, im })
            }
            Some(Meaning::Pi) => Ok(Pair::real(self.graph.constant(std::f64::consts::PI))),
            Some(Meaning::I) => Ok(Pair::I),
            None => {
                let cure = if FUNCTIONS.iter().any(|&(known, _)| known == name) {
                    format!("it is a function: write `{name}(x)`")
                } else if let Some(guess) = nearest(name, self.scope.names()) {
                    format!("did you mean `{guess}`?")
                } else {
                    let known: Vec<_> = self.scope.names().take(20).collect();
                    format!("define it as a parameter, or use one of: {}", known.join(", "))
                };
                Err(self.error(span, format!("unknown name `{name}`"), cure))
            }
        }
    }

    fn call(&mut self, name: &str, span: Range<usize>) -> Parsed {
        let Some(&(_, function)) = FUNCTIONS.iter().find(|&&(known, _)| known == name) else {
            let names = || FUNCTIONS.iter().map(|&(known, _)| known);
            let cure = match nearest(name, names()) {
                _ if self.scope.meaning(name).is_some() => format!("to multiply, write `{name}*(`"),
                Some(guess) => format!("did you mean `{guess}`?"),
                None => format!("the functions are: {}", names().collect::<Vec<_>>().join(", ")),
            };
            return Err(self.error(span, format!("unknown function `{name}`"), cure));
        };
        let mut arguments = vec![self.nested(Self::disjunction)?];
        while self.accept(&[","]).is_some() {
            arguments.push(self.nested(Self::disjunction)?);
        }
        self.close(Token::Symbol(")"), "`)`")?;
        let (needed, reals) = match function {
            Function::Elementary(op) => (1, usize::from(!Pair::supports(op))),
            Function::Folded(_) => (arguments.len().max(2), arguments.len()),
            Function::Real(count, _) => (count, count),
            Function::Complex(count, _) => (count, 0),
            Function::If => (3, 1),
        };
        if arguments.len() != needed {
            let cause = format!("`{name}` cannot take {} argument(s)", arguments.len());
            return Err(self.error(span, cause, format!("give it {needed}")));
        }
        let reals: Vec<Id> =
            arguments[..reals].iter().map(|&z| self.real(z, &span)).collect::<Parsed<_>>()?;
        let g = &mut self.graph;
        Ok(match function {
            Function::Elementary(op) => arguments[0].apply(op, g),
            Function::Folded(op) => {
                Pair::real(reals[1..].iter().fold(reals[0], |a, &b| g.binary(op, a, b)))
            }
            Function::Real(_, rule) => Pair::real(rule(g, &reals)),
            Function::Complex(_, rule) => rule(g, &arguments),
            Function::If => {
                let (a, b) = (arguments[1], arguments[2]);
                Pair { re: g.select(reals[0], a.re, b.re), im: g.select(reals[0], a.im, b.im) }
            }
        })
    }

    fn nested(&mut self, rule: fn(&mut Self) -> Parsed) -> Parsed {
        if self.depth == MOST_DEPTH {
            let cause = format!("the formula is nested deeper than the limit of {MOST_DEPTH}");
            let span = self.tokens[self.next].1.clone();
            return Err(self.error(span, cause, "name its inner parts as parameters"));
        }
        self.depth += 1;
        let value = rule(self);
        self.depth -= 1;
        value
    }

    fn accept(&mut self, symbols: &[&'static str]) -> Option<(&'static str, Range<usize>)> {
        let (Token::Symbol(symbol), span) = &self.tokens[self.next] else { return None };
        symbols.contains(symbol).then(|| (*symbol, span.clone())).inspect(|_| self.next += 1)
    }

    fn close(&mut self, wanted: Token<'a>, description: &str) -> Parsed<()> {
        let (token, span) = self.tokens[self.next].clone();
        let cure = match token {
            _ if token == wanted => {
                self.next += 1;
                return Ok(());
            }
            Token::Name("j") => "the imaginary unit is `i`, as in `2*i`",
            Token::Number(_) | Token::Name(_) | Token::Symbol("(") => "to multiply, write `*`",
            Token::Symbol(",") => "write decimals with a point",
            Token::Symbol(")") | Token::End => "match the brackets",
            Token::Symbol(_) => "remove it",
        };
        let found = if token == Token::End {
            "the end".into()
        } else {
            format!("`{}`", &self.text[span.clone()])
        };
        Err(self.error(span, format!("expected {description} but found {found}"), cure))
    }

    fn real(&self, value: Pair, user: &Range<usize>) -> Parsed<Id> {
        if value.is_real() {
            return Ok(value.re);
        }
        let cause =
            format!("`{}` needs real numbers and got a complex one", &self.text[user.clone()]);
        Err(self.error(user.clone(), cause, "take `re`, `im` or `abs` of it first"))
    }

    fn error(
        &self,
        span: Range<usize>,
        cause: impl Into<String>,
        cure: impl Into<String>,
    ) -> ParseError {
        ParseError::new(self.text, span, cause, cure)
    }
}

const VALUE: &str = "put a number, a name or a bracket there";

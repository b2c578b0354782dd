//! Text to tokens.

use std::ops::Range;

use crate::ParseError;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Token<'a> {
    Number(f64),
    Name(&'a str),
    /// An operator, a bracket, a comma, or one of `and`, `or` and `not`.
    Symbol(&'static str),
    End,
}

/// Longer symbols come first, so that they win.
const SYMBOLS: [&str; 15] =
    ["**", "<=", ">=", "==", "!=", "<", ">", "+", "-", "*", "/", "^", "(", ")", ","];
/// Typeset operators, as they are pasted from papers.
const TYPESET: [(&str, &str); 6] =
    [("−–‐‑", "-"), ("×·⋅∙∗", "*"), ("÷∕⁄", "/"), ("≤⩽", "<="), ("≥⩾", ">="), ("≠", "!=")];
const SUPERSCRIPTS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺";
pub(crate) const KEYWORDS: [&str; 3] = ["and", "or", "not"];

pub(crate) fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic() || c == '_') && text.chars().all(is_name_part)
}

fn is_name_part(c: char) -> bool {
    c.is_alphanumeric() && !SUPERSCRIPTS.contains(c) || c == '_'
}

/// The tokens of `text` with their places, ending in [`Token::End`].
pub(crate) fn tokens(text: &str) -> Result<Vec<(Token<'_>, Range<usize>)>, ParseError> {
    let mut found = Vec::new();
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        let start = text.len() - rest.len();
        let refuse =
            |length, cause: String, cure| ParseError::new(text, start..start + length, cause, cure);
        let (token, length) = if first.is_ascii_digit() || first == '.' {
            let digits = &rest[..number_length(rest)];
            let value = digits
                .replace(['d', 'D'], "e")
                .replace('−', "-")
                .parse()
                .ok()
                .filter(|value: &f64| value.is_finite());
            let cause = || format!("`{digits}` is not a finite number");
            let cure = "write numbers like 2, 0.5 or 1e-3";
            (Token::Number(value.ok_or_else(|| refuse(digits.len(), cause(), cure))?), digits.len())
        } else if SUPERSCRIPTS.contains(first) {
            let raised = rest.split(|c| !SUPERSCRIPTS.contains(c)).next().unwrap_or(rest);
            let plain: String = raised
                .chars()
                .filter_map(|c| {
                    SUPERSCRIPTS.chars().zip("0123456789-+".chars()).find(|pair| pair.0 == c)
                })
                .map(|pair| pair.1)
                .collect();
            let power = plain.parse::<i32>().map_err(|_| {
                refuse(
                    raised.len(),
                    format!("`{raised}` is not a whole power"),
                    "write it after `^`",
                )
            })?;
            found.push((Token::Symbol("^"), start..start + raised.len()));
            (Token::Number(power.into()), raised.len())
        } else if let Some((_, symbol)) = TYPESET.into_iter().find(|pair| pair.0.contains(first)) {
            (Token::Symbol(symbol), first.len_utf8())
        } else if first.is_alphabetic() || first == '_' {
            let name = rest.split(|c| !is_name_part(c)).next().unwrap_or(rest);
            let keyword = KEYWORDS.into_iter().find(|&keyword| keyword == name);
            (keyword.map_or(Token::Name(name), Token::Symbol), name.len())
        } else if let Some(symbol) = SYMBOLS.into_iter().find(|symbol| rest.starts_with(symbol)) {
            (Token::Symbol(symbol), symbol.len())
        } else {
            let cure = match first {
                '=' => "compare with `==`",
                '&' | '|' | '!' | '~' => "write `and`, `or`, `not` or `abs(x)`",
                '[' | ']' | '{' | '}' => "use round brackets",
                '%' => "write `mod(a, b)`",
                '—' => "use the plain minus sign `-`",
                '√' => "write `sqrt(x)`",
                _ => "a formula has numbers, names, brackets and the operators + - * / ^ < > ==",
            };
            return Err(refuse(
                first.len_utf8(),
                format!("unexpected character `{}`", first.escape_debug()),
                cure,
            ));
        };
        found.push((token, start..start + length));
        rest = rest[length..].trim_start();
    }
    found.push((Token::End, text.len()..text.len()));
    Ok(found)
}

fn number_length(text: &str) -> usize {
    let run = |from: usize, allowed: fn(char) -> bool| {
        text[from..].find(|c| !allowed(c)).map_or(text.len(), |length| from + length)
    };
    let mantissa = run(0, |c| c.is_ascii_digit() || c == '.');
    let Some(exponent) = text[mantissa..].strip_prefix(['e', 'E', 'd', 'D']) else {
        return mantissa;
    };
    let digits = text.len() - exponent.strip_prefix(['+', '-', '−']).unwrap_or(exponent).len();
    Some(run(digits, |c| c.is_ascii_digit())).filter(|&end| end > digits).unwrap_or(mantissa)
}

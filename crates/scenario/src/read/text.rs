//! Text files as editors save them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::failure::{Failure, Result};

/// The bytes of a file, refused if there are more than `limit`.
pub fn bytes(path: &Path, limit: Option<u64>) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let most = limit.unwrap_or(u64::MAX - 1);
    File::open(path).and_then(|file| file.take(most + 1).read_to_end(&mut bytes)).map_err(
        |error| {
            Failure::refusal(
                format!("cannot read {}: {error}", path.display()),
                "check the path and its permissions",
            )
        },
    )?;
    require_size(&path.display().to_string(), bytes.len() as u64, most).map(|()| bytes)
}

pub fn require_size(name: &str, size: u64, limit: u64) -> Result<()> {
    if size <= limit {
        return Ok(());
    }
    let cause = format!("{name} is larger than the limit of {} MB", limit / 1_000_000);
    Err(Failure::refusal(
        cause,
        "check that it is the right file; large data belongs in files of its own",
    ))
}

/// The text of a file of numbers, with `\n` ending its lines. Its code page can change only its comments and headings.
pub fn read(path: &Path, limit: Option<u64>) -> Result<String> {
    decode(path, bytes(path, limit)?).map(|text| text.0)
}

/// The text in `bytes`, which are UTF-8 or UTF-16, and otherwise taken as Windows-1252. In that case it also gives the first line that needed the guess.
pub fn decode(path: &Path, bytes: Vec<u8>) -> Result<(String, Option<usize>)> {
    let wide = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = rest.as_chunks();
        String::from_utf16(&pairs.iter().copied().map(unit).collect::<Vec<_>>())
            .ok()
            .filter(|_| odd.is_empty())
    };
    let mut is_guessed = false;
    let decoded = match &bytes[..] {
        [0xFF, 0xFE, ..] | [1..=255, 0, ..] => wide(&bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=255, ..] => wide(&bytes, u16::from_be_bytes),
        _ => String::from_utf8(bytes).map(Some).unwrap_or_else(|error| {
            is_guessed = true;
            (!error.as_bytes().starts_with("\u{FEFF}".as_bytes()))
                .then(|| error.as_bytes().iter().copied().map(western).collect())
        }),
    };
    let Some(text) = decoded.filter(|text| !text.contains('\0')) else {
        return Err(Failure::refusal(
            format!("{} is not text, or its encoding is damaged", path.display()),
            "check that it is the right file, and save it as UTF-8",
        ));
    };
    let text = text
        .trim_start_matches('\u{FEFF}')
        .trim_end_matches('\u{1A}')
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    let line = is_guessed.then(|| 1 + text.lines().take_while(|line| line.is_ascii()).count());
    Ok((text, line))
}

/// A byte of Windows-1252, which is Latin-1 but for 32 of them.
fn western(byte: u8) -> char {
    byte.checked_sub(0x80)
        .and_then(|index| "€�‚ƒ„…†‡ˆ‰Š‹Œ�Ž��‘’“”•–—˜™š›œ�žŸ".chars().nth(index.into()))
        .unwrap_or(byte.into())
}

/// A number as programs and people write it: with Fortran's exponent, a typeset minus, or if allowed a decimal comma.
pub fn number(word: &str, decimal_comma: bool) -> Option<f64> {
    word.parse().ok().or_else(|| {
        let word = word.replace('−', "-").replace(['d', 'D'], "e");
        if decimal_comma { word.replace(',', ".") } else { word }.parse().ok()
    })
}

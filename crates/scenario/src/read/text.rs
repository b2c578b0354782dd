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

/// The text of a file in UTF-8, or in UTF-16 with a byte-order mark, with `\n` ending its lines.
pub fn read(path: &Path, limit: Option<u64>) -> Result<String> {
    decode(path, bytes(path, limit)?)
}

/// The same for the `bytes` that were read from `path`.
pub fn decode(path: &Path, bytes: Vec<u8>) -> Result<String> {
    let wide = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = rest.as_chunks();
        let units: Vec<u16> = pairs.iter().copied().map(unit).collect();
        String::from_utf16(&units).ok().filter(|_| odd.is_empty()).ok_or(None)
    };
    let decoded = match &bytes[..] {
        [0xFF, 0xFE, rest @ ..] => wide(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => wide(rest, u16::from_be_bytes),
        _ => String::from_utf8(bytes).map_err(|error| {
            let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
            Some(valid.split(|&byte| byte == b'\n').count())
        }),
    };
    let refusal = |line: Option<usize>| {
        let place = line.map(|line| format!(" at line {line}")).unwrap_or_default();
        Failure::refusal(format!("{} is not UTF-8 text{place}", path.display()), "save it as UTF-8")
    };
    let text = decoded.map_err(refusal)?;
    if text.contains('\0') {
        return Err(refusal(None));
    }
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\u{1A}');
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

//! The bytes of an `.npy` file. The crates for it allocate whatever a header claims, and lack the half and the long floats.

use propagant::Complex64;

/// An array of any numeric type and byte order.
pub struct Array {
    pub shape: Vec<usize>,
    pub by_columns: bool,
    pub values: Vec<Complex64>,
}

pub fn array(bytes: &[u8]) -> Result<Array, String> {
    let (length, rest) = match bytes.strip_prefix(b"\x93NUMPY").ok_or("it is not an .npy file")? {
        [1, _, a, b, rest @ ..] => (u32::from_le_bytes([*a, *b, 0, 0]), rest),
        [2 | 3, _, a, b, c, d, rest @ ..] => (u32::from_le_bytes([*a, *b, *c, *d]), rest),
        _ => return Err("its header is damaged, or of a later version".into()),
    };
    let (header, body) =
        rest.split_at_checked(length as usize).ok_or("it ends inside its header")?;
    let header = String::from_utf8_lossy(header).replace('"', "'");
    let field = |key: &str| {
        Some(header.split_once(&format!("'{key}'"))?.1.trim_start().strip_prefix(':')?.trim_start())
    };
    if field("descr").is_some_and(|rest| rest.starts_with('[')) {
        return Err("it holds records, and not numbers".into());
    }
    let parse = || {
        let kind = field("descr")?.strip_prefix('\'')?.split_once('\'')?.0;
        let by_columns = ["False", "True"]
            .iter()
            .position(|word| field("fortran_order").is_some_and(|rest| rest.starts_with(word)))?
            == 1;
        let sides = field("shape")?
            .strip_prefix('(')?
            .split_once(')')?
            .0
            .split_terminator(',')
            .map(str::trim)
            .filter(|side| !side.is_empty());
        Some((
            kind,
            by_columns,
            sides
                .map(|side| side.trim_end_matches('L').parse().ok())
                .collect::<Option<Vec<usize>>>()?,
        ))
    };
    let (kind, by_columns, shape) =
        parse().filter(|parsed| parsed.2.len() <= 64).ok_or("its header is damaged")?;
    let (size, parts, number): (usize, usize, fn(u128) -> f64) =
        match kind.trim_start_matches(['<', '>', '|', '=']) {
            "b1" | "u1" => (1, 1, |bits| bits as u8 as f64),
            "u2" => (2, 1, |bits| bits as u16 as f64),
            "u4" => (4, 1, |bits| bits as u32 as f64),
            "u8" => (8, 1, |bits| bits as u64 as f64),
            "i1" => (1, 1, |bits| bits as i8 as f64),
            "i2" => (2, 1, |bits| bits as i16 as f64),
            "i4" => (4, 1, |bits| bits as i32 as f64),
            "i8" => (8, 1, |bits| bits as i64 as f64),
            "f2" => (2, 1, |bits| float(bits, 5, 10)),
            name @ ("f4" | "c8") => {
                (4, 1 + usize::from(name == "c8"), |bits| f32::from_bits(bits as u32).into())
            }
            name @ ("f8" | "c16") => {
                (8, 1 + usize::from(name == "c16"), |bits| f64::from_bits(bits as u64))
            }
            name @ ("f16" | "c32") => (
                16,
                1 + usize::from(name == "c32"),
                if is_extended(body, kind.starts_with('>')) {
                    extended
                } else {
                    |bits| float(bits, 15, 112)
                },
            ),
            _ => {
                return Err(format!(
                    "its type `{}` is not a number; convert it to float64 or complex128",
                    kind.escape_debug()
                ));
            }
        };
    let length = shape.iter().try_fold(size * parts, |length, &side| length.checked_mul(side));
    let body =
        length.and_then(|length| body.get(..length)).ok_or("it is shorter than its shape says")?;
    let is_big = kind.starts_with('>');
    let value = |entry: &[u8]| {
        Complex64::new(
            number(bits(&entry[..size], is_big)),
            if parts == 2 { number(bits(&entry[size..], is_big)) } else { 0.0 },
        )
    };
    Ok(Array { shape, by_columns, values: body.chunks_exact(size * parts).map(value).collect() })
}

fn bits(bytes: &[u8], is_big: bool) -> u128 {
    let push = |bits: u128, &byte: &u8| bits << 8 | u128::from(byte);
    if is_big { bytes.iter().fold(0, push) } else { bytes.iter().rfold(0, push) }
}

/// IEEE's binary format with so many bits in its `exponent` and its `fraction`.
fn float(bits: u128, exponent: u32, fraction: u32) -> f64 {
    let (top, share) =
        ((1 << exponent) - 1, (bits & ((1 << fraction) - 1)) as f64 / 2f64.powi(fraction as i32));
    let size = match (bits >> fraction) as i32 & top {
        0 => share * 2f64.powi(1 - top / 2),
        power if power == top => f64::NAN,
        power => (1.0 + share) * f64::from(power - top / 2).exp2(),
    };
    if bits >> (exponent + fraction) & 1 == 1 { -size } else { size }
}

/// The 80 bits of x86, which spell out the leading 1.
fn extended(bits: u128) -> f64 {
    float(bits >> 64 << 63 | bits & ((1 << 63) - 1), 15, 63)
}

/// A long float is that of x86, with arbitrary padding, or else IEEE's of 128 bits. The file does not say which, but only one reading gives numbers of a sane size.
fn is_extended(body: &[u8], is_big: bool) -> bool {
    let entries = || body.chunks_exact(16).take(1000).map(|entry| bits(entry, is_big));
    let is_sane = |value: f64| (1e-300..1e300).contains(&value.abs());
    let as_extended =
        entries().filter(|&bits| bits >> 63 & 1 == 1 && is_sane(extended(bits))).count();
    as_extended >= entries().filter(|&bits| is_sane(float(bits, 15, 112))).count()
}

//! The Matrix Market format, in its coordinate and its array form. sprs reads only the first.

use propagant::Complex64;

use super::arrays::Numbers;
use super::text;

pub fn read(text: &str) -> Result<Numbers, String> {
    let mut lines =
        (1usize..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty());
    let banner = lines.next().map(|(_, line)| line.to_lowercase()).unwrap_or_default();
    let [
        "%%matrixmarket" | "%matrixmarket",
        "matrix",
        form @ ("coordinate" | "array"),
        field,
        symmetry,
    ] = banner.split_whitespace().collect::<Vec<_>>()[..]
    else {
        return Err(
            "its first line is not like `%%MatrixMarket matrix coordinate real general`".into()
        );
    };
    let parts = match field {
        "pattern" if form == "coordinate" => 0,
        "real" | "double" | "integer" | "unsigned-integer" => 1,
        "complex" => 2,
        _ => return Err(format!("its entries are of the unknown kind `{field}`")),
    };
    let mirror: Option<fn(Complex64) -> Complex64> = match symmetry {
        "general" => None,
        "symmetric" => Some(|z| z),
        "skew-symmetric" => Some(|z| -z),
        "hermitian" => Some(|z| z.conj()),
        _ => return Err(format!("it has the unknown symmetry `{symmetry}`")),
    };
    let (mut lines, indices) =
        (lines.filter(|(_, line)| !line.starts_with('%')), if form == "array" { 0 } else { 2 });
    let (number, line) = lines.next().ok_or("it ends before its sizes")?;
    let ([rows, columns, listed], _) = fields(number, line, 2 + indices / 2, 0)?;
    let first_row = |column: usize| {
        if mirror.is_none() { 0 } else { column + usize::from(symmetry == "skew-symmetric") }
    };
    let mut places = (0..columns)
        .take_while(|&column| first_row(column) < rows)
        .flat_map(|column| (first_row(column)..rows).map(move |row| (row, column)));
    let (mut numbers, mut count, mut sides) =
        (Numbers { shape: (rows, columns), entries: Vec::new() }, 0, [false; 2]);
    for (number, line) in lines {
        let ([row, column, _], value) = fields(number, line, indices, parts)?;
        let place = if indices == 0 {
            places.next()
        } else {
            row.checked_sub(1).zip(column.checked_sub(1))
        };
        let inside = place.filter(|&(row, column)| row < rows && column < columns);
        let (row, column) = inside.ok_or_else(|| {
            format!("line {number} lies outside {rows} × {columns}, whose indices count from 1")
        })?;
        if row == column && mirror.is_some_and(|mirror| mirror(value) != value) && value.is_finite()
        {
            return Err(format!(
                "it is {symmetry}, which its entry on the diagonal in line {number} contradicts"
            ));
        }
        numbers.push(row, column, value);
        if let Some(mirror) = mirror.filter(|_| row != column) {
            numbers.push(column, row, mirror(value));
            sides[usize::from(row < column)] = true;
        }
        count += 1;
    }
    if sides == [true; 2] {
        return Err(format!(
            "it is {symmetry}, and yet has entries on both sides of the diagonal; call it `general`"
        ));
    }
    match if indices == 0 { places.next().is_none() } else { count == listed } {
        true => Ok(numbers),
        false => Err(format!("it has {count} entries, which is not what its sizes announce")),
    }
}

/// A line of so many whole numbers, and then so many parts of a value, which is 1 if there are none.
fn fields(
    number: usize,
    line: &str,
    wholes: usize,
    parts: usize,
) -> Result<([usize; 3], Complex64), String> {
    let fault =
        || format!("line {number} should hold {wholes} whole number(s) and {parts} real one(s)");
    let (mut words, mut indices, mut value) = (line.split_whitespace(), [0; 3], [1.0, 0.0]);
    for index in &mut indices[..wholes] {
        *index = words.next().and_then(|word| word.parse().ok()).ok_or_else(fault)?;
    }
    for part in &mut value[..parts] {
        *part = words.next().and_then(|word| text::number(word, false)).ok_or_else(fault)?;
    }
    words.next().map_or(Ok((indices, Complex64::new(value[0], value[1]))), |_| Err(fault()))
}

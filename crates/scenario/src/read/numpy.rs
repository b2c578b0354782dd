//! Arrays and matrices from NumPy's `.npy`, and from the `.npz` in which SciPy saves a sparse matrix.

use std::io::{Cursor, Read};
use std::path::Path;

use propagant::Complex64;
use zip::ZipArchive;

use super::arrays::Numbers;
use super::npy::{Array, array};
use super::text;
use crate::Failure;

type Result<T> = std::result::Result<T, String>;

/// The same as [`real`], from a file.
pub fn read_real(path: &Path) -> std::result::Result<(Vec<usize>, Vec<f64>), Failure> {
    real(&text::bytes(path, None)?).map_err(|fault| {
        Failure::refusal(
            format!("cannot read {}: {fault}", path.display()),
            "save real numbers with numpy.save",
        )
    })
}

/// The same as [`complex`], for a real array.
pub fn real(bytes: &[u8]) -> Result<(Vec<usize>, Vec<f64>)> {
    let (shape, values) = complex(bytes)?;
    if values.iter().any(|value| value.im != 0.0) {
        return Err("it is complex".into());
    }
    Ok((shape, values.iter().map(|value| value.re).collect()))
}

/// The shape of an array with any number of axes, and its entries with the last axis running fastest.
pub fn complex(bytes: &[u8]) -> Result<(Vec<usize>, Vec<Complex64>)> {
    let Array { shape, by_columns, values } = array(bytes)?;
    let transposed = |index: usize| {
        shape
            .iter()
            .rev()
            .fold((index, 0), |(rest, place), side| (rest / side, place * side + rest % side))
            .1
    };
    let entries = (0..values.len())
        .map(|index| values[if by_columns { transposed(index) } else { index }])
        .collect();
    Ok((shape, entries))
}

pub fn dense(bytes: &[u8]) -> Result<Numbers> {
    let Array { shape, by_columns, values } = array(bytes)?;
    let (rows, columns) = match shape[..] {
        [length] => (length, 1),
        [rows, columns] => (rows, columns),
        _ => {
            return Err(format!(
                "it has {} dimensions, where a vector has 1 and a matrix 2",
                shape.len()
            ));
        }
    };
    let mut numbers = Numbers { shape: (rows, columns), entries: Vec::new() };
    for (index, value) in values.into_iter().enumerate() {
        let (row, column) = if by_columns {
            (index % rows, index / rows)
        } else {
            (index / columns, index % columns)
        };
        numbers.push(row, column, value);
    }
    Ok(numbers)
}

struct Archive<'a>(ZipArchive<Cursor<&'a [u8]>>);

impl Archive<'_> {
    fn member(&mut self, name: &str) -> Result<Vec<u8>> {
        let (mut file, mut bytes) = (
            self.0
                .by_name(&format!("{name}.npy"))
                .map_err(|_| format!("it has no array `{name}`"))?,
            Vec::new(),
        );
        propagant::limits::Bytes(4.0 * file.size() as f64)
            .require_within(propagant::limits::Bytes::available())
            .map_err(|error| error.cause())?;
        file.read_to_end(&mut bytes)
            .map_err(|error| format!("its array `{name}` is damaged ({error})"))?;
        Ok(bytes)
    }

    fn integers(&mut self, name: &str) -> Result<Vec<isize>> {
        Ok(array(&self.member(name)?)?.values.into_iter().map(|value| value.re as isize).collect())
    }
}

/// A matrix in any of the formats `csr`, `csc`, `bsr`, `coo` and `dia`, or an archive of one dense array.
pub fn sparse(bytes: &[u8]) -> Result<Numbers> {
    let mut archive = Archive(
        ZipArchive::new(Cursor::new(bytes))
            .map_err(|error| format!("the archive is damaged ({error})"))?,
    );
    if archive.0.len() == 1 {
        let name = archive
            .0
            .by_index(0)
            .ok()
            .and_then(|file| Some(file.enclosed_name()?.file_stem()?.to_str()?.to_owned()));
        return dense(&archive.member(&name.unwrap_or_default())?);
    }
    // The name of the format is the last letters of its array, in bytes or in UTF-32.
    let letters: Vec<u8> =
        archive.member("format")?.into_iter().filter(|&byte| byte != 0).collect();
    let format = String::from_utf8_lossy(&letters[letters.len().saturating_sub(3)..]).into_owned();
    let [rows @ (0..), columns @ (0..)] = archive.integers("shape")?[..] else {
        return Err("its shape is not that of a matrix".into());
    };
    let Array { shape, by_columns, values } = array(&archive.member("data")?)?;
    let mut numbers = Numbers { shape: (rows as usize, columns as usize), entries: Vec::new() };
    let damaged = || "its index arrays do not fit its data".to_string();
    // Negative indices become huge ones, which the caller refuses.
    match (format.as_str(), &shape[..]) {
        ("coo", &[count]) => {
            let (row, column) = (archive.integers("row")?, archive.integers("col")?);
            (row.len() == count && column.len() == count).then_some(()).ok_or_else(damaged)?;
            (0..count).for_each(|k| numbers.push(row[k] as usize, column[k] as usize, values[k]));
        }
        ("dia", &[count, length]) => {
            let offsets = Some(archive.integers("offsets")?)
                .filter(|offsets| offsets.len() == count)
                .ok_or_else(damaged)?;
            for (k, &value) in values.iter().enumerate() {
                let (diagonal, column) =
                    if by_columns { (k % count, k / count) } else { (k / length, k % length) };
                let row = (column as isize).saturating_sub(offsets[diagonal]);
                if (0..rows).contains(&row) && column < columns as usize {
                    numbers.push(row as usize, column, value);
                }
            }
        }
        ("csr" | "csc", &[count]) | ("bsr", &[count, (1..), (1..)]) => {
            let (starts, indices) = (archive.integers("indptr")?, archive.integers("indices")?);
            let (height, width) =
                if let [_, height, width] = shape[..] { (height, width) } else { (1, 1) };
            let sound = starts.first() == Some(&0)
                && starts.is_sorted()
                && starts[starts.len() - 1] as usize <= count.min(indices.len());
            sound.then_some(()).ok_or_else(damaged)?;
            for (outer, k) in starts.windows(2).enumerate().flat_map(|(outer, range)| {
                (range[0] as usize..range[1] as usize).map(move |k| (outer, k))
            }) {
                for (down, across) in
                    (0..height).flat_map(|down| (0..width).map(move |across| (down, across)))
                {
                    let at = if by_columns {
                        k + count * (down + height * across)
                    } else {
                        (k * height + down) * width + across
                    };
                    let (row, column) = (
                        outer * height + down,
                        (indices[k] as usize).saturating_mul(width).saturating_add(across),
                    );
                    if format == "csc" {
                        numbers.push(column, row, values[at])
                    } else {
                        numbers.push(row, column, values[at])
                    }
                }
            }
        }
        _ => return Err(format!("its sparse format `{}` is not supported", format.escape_debug())),
    }
    Ok(numbers)
}

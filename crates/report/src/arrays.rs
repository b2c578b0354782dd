//! Arrays for NumPy and for ParaView.

use std::io::{self, Read, Write};

use propagant_core::Group;
use propagant_core::record::{Array, Entries, Extent};

use crate::markup::Text;

const PLANES: usize = 8;

/// The bytes of a divided array pass through the first rank in pieces of this size.
const PIECE: usize = 1 << 20;

pub fn write_npy(array: &Array, out: &mut dyn Write) -> io::Result<()> {
    let order = if cfg!(target_endian = "little") { '<' } else { '>' };
    let mut write = |descr: &str, bytes: &mut dyn Read, length: u64| {
        let shape: String = array.shape.iter().map(|side| format!("{side}, ")).collect();
        let header = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({shape})}}");
        // With the ten bytes before it and its newline, the header fills whole cache lines.
        let padded = (header.len() + 11).next_multiple_of(64) - 10;
        out.write_all(&[&b"\x93NUMPY\x01\x00"[..], &(padded as u16).to_le_bytes()].concat())?;
        writeln!(out, "{header:0$}", padded - 1)?;
        let whole = array.shape.iter().product::<usize>() as f64
            * if descr.ends_with('8') { 8.0 } else { 16.0 };
        match &array.division {
            division
                if division.as_ref().map_or(length as f64, |own| own.0.total(length as f64))
                    != whole =>
            {
                Err(io::Error::other("the array does not fill its shape"))
            }
            Some((group, index)) => {
                funnel(group, array.shape[..*index].iter().product(), bytes, length, out)
            }
            None => io::copy(bytes, out).map(drop),
        }
    };
    let mut plain = |descr: &str, mut bytes: &[u8]| {
        let length = bytes.len() as u64;
        write(&format!("{order}{descr}"), &mut bytes, length)
    };
    match &array.entries {
        Entries::Real(entries) => plain("f8", bytemuck::cast_slice(entries)),
        Entries::Complex(entries) => plain("c16", bytemuck::cast_slice(entries)),
        Entries::Spooled(spool) => spool.read(|bytes, length| write("<f8", bytes, length)),
        _ => Err(io::ErrorKind::Unsupported.into()),
    }
}

/// Each rank has `length` `bytes` in equal `runs`. The first rank writes the first run of each, then the second of each, and so on.
fn funnel(
    group: &Group,
    runs: usize,
    bytes: &mut dyn Read,
    length: u64,
    out: &mut dyn Write,
) -> io::Result<()> {
    let (lengths, own, mut buffer) =
        (group.each((length / runs.max(1) as u64) as f64), group.rank(), vec![0; PIECE]);
    for (rank, length) in (0..runs)
        .flat_map(|_| lengths.iter().map(|&length| length as usize).enumerate())
        .filter(|run| own == 0 || run.0 == own)
    {
        for start in (0..length).step_by(PIECE) {
            let piece = &mut buffer[..PIECE.min(length - start)];
            if rank == own {
                bytes.read_exact(piece)?
            } else {
                group.exchange(None, Some((rank, piece)))
            }
            if own == 0 { out.write_all(piece)? } else { group.exchange(Some((0, piece)), None) }
        }
    }
    Ok(())
}

/// VTK image data, with one field for each leading index. A complex field has two components.
pub fn write_vti(array: &Array, extents: &[Extent; 3], out: &mut dyn Write) -> io::Result<()> {
    let (numbers, components): (&[f64], usize) = match &array.entries {
        Entries::Real(entries) => (entries, 1),
        Entries::Complex(entries) => (bytemuck::cast_slice(entries), 2),
        _ => return Err(io::ErrorKind::Unsupported.into()),
    };
    let Some(&[nx, ny, nz]) = array.shape.last_chunk().filter(|shape| !shape.contains(&0)) else {
        return Err(io::ErrorKind::InvalidInput.into());
    };
    let (group, count) = (
        array.division.clone().unwrap_or_default().0,
        array.shape.iter().rev().skip(3).product::<usize>(),
    );
    // The planes of x that this rank holds.
    let own = numbers.len() / (count * ny * nz * components).max(1);
    let fields = numbers.chunks_exact((own * ny * nz * components).max(1));
    let bytes = 8 * nx * ny * nz * components;
    let origin = extents.each_ref().map(|extent| extent.from.to_string()).join(" ");
    let spacing = [0, 1, 2].map(|k| {
        ((extents[k].to - extents[k].from) / ([nx, ny, nz][k] - 1).max(1) as f64).to_string()
    });
    let extent = format!("0 {} 0 {} 0 {}", nx - 1, ny - 1, nz - 1);
    writeln!(out, r#"<?xml version="1.0"?>"#)?;
    writeln!(
        out,
        r#"<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">"#
    )?;
    writeln!(
        out,
        r#"<ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{}">"#,
        spacing.join(" ")
    )?;
    writeln!(out, r#"<Piece Extent="{extent}"><PointData>"#)?;
    for index in 0..fields.len() {
        let suffix = if fields.len() > 1 { format!("-{index}") } else { String::new() };
        let (name, offset) = (Text(&array.name), index * (8 + bytes));
        writeln!(
            out,
            r#"<DataArray type="Float64" Name="{name}{suffix}" NumberOfComponents="{components}" format="appended" offset="{offset}"/>"#
        )?;
    }
    write!(out, "</PointData></Piece></ImageData>\n<AppendedData encoding=\"raw\">_")?;
    let mut planes = Vec::new();
    for field in fields {
        out.write_all(&(bytes as u64).to_le_bytes())?;
        // VTK has the first axis running fastest. A few planes at a time use each cache line whole.
        for first in (0..nz).step_by(PLANES) {
            let (count, plane) = (PLANES.min(nz - first), own * ny * components);
            planes.resize(count * plane, [0; 8]);
            for (y, x) in (0..ny).flat_map(|y| (0..own).map(move |x| (y, x))) {
                let line = &field[((x * ny + y) * nz + first) * components..][..count * components];
                for (z, point) in line.chunks_exact(components).enumerate() {
                    let slots = &mut planes[z * plane + (y * own + x) * components..];
                    slots
                        .iter_mut()
                        .zip(point)
                        .for_each(|(slot, number)| *slot = number.to_le_bytes());
                }
            }
            interleave(&group, count * ny, planes.as_flattened(), out)?;
        }
    }
    writeln!(out, "\n</AppendedData></VTKFile>")
}

/// Like [`funnel`], for many short runs that the first rank can hold at once.
fn interleave(group: &Group, runs: usize, bytes: &[u8], out: &mut dyn Write) -> io::Result<()> {
    if !group.is_shared() {
        return out.write_all(bytes);
    }
    let (lengths, mut all) = (group.each(bytes.len() as f64), Vec::new());
    funnel(group, 1, &mut &*bytes, bytes.len() as u64, &mut all)?;
    let mut rest = &all[..];
    let parts: Vec<_> =
        lengths.iter().filter_map(|&length| rest.split_off(..length as usize)).collect();
    (0..runs)
        .flat_map(|run| {
            parts.iter().map(move |part| &part[run * part.len() / runs..][..part.len() / runs])
        })
        .try_for_each(|run| out.write_all(run))
}

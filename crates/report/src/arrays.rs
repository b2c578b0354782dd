//! Arrays for NumPy and for ParaView.

use std::io::{self, Write};

use ndarray::ArrayViewD;
use ndarray_npy::{WritableElement, WriteNpyExt};
use propagant_core::record::{Array, Entries, Extent};

use crate::markup::Text;

const PLANES: usize = 8;

pub fn write_npy(array: &Array, out: &mut dyn Write) -> io::Result<()> {
    fn write<T: WritableElement>(
        shape: &[usize],
        entries: &[T],
        out: &mut dyn Write,
    ) -> io::Result<()> {
        ArrayViewD::from_shape(shape, entries)
            .map_err(io::Error::other)?
            .write_npy(out)
            .map_err(io::Error::other)
    }
    match &array.entries {
        Entries::Real(entries) => write(&array.shape, entries, out),
        Entries::Complex(entries) => write(&array.shape, entries, out),
        Entries::Spooled(spool) => {
            let shape: String = array.shape.iter().map(|side| format!("{side}, ")).collect();
            let header = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({shape})}}");
            // With the ten bytes before it and its newline, the header fills whole cache lines.
            let length = (header.len() + 11).next_multiple_of(64) - 10;
            out.write_all(&[&b"\x93NUMPY\x01\x00"[..], &(length as u16).to_le_bytes()].concat())?;
            writeln!(out, "{header:0$}", length - 1)?;
            spool.copy_to(out)
        }
        _ => Err(io::ErrorKind::Unsupported.into()),
    }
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
    let fields = numbers.chunks_exact(nx * ny * nz * components);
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
            let (count, plane) = (PLANES.min(nz - first), nx * ny * components);
            planes.resize(count * plane, [0; 8]);
            for (y, x) in (0..ny).flat_map(|y| (0..nx).map(move |x| (y, x))) {
                let line = &field[((x * ny + y) * nz + first) * components..][..count * components];
                for (z, point) in line.chunks_exact(components).enumerate() {
                    let slots = &mut planes[z * plane + (y * nx + x) * components..];
                    slots
                        .iter_mut()
                        .zip(point)
                        .for_each(|(slot, number)| *slot = number.to_le_bytes());
                }
            }
            out.write_all(planes.as_flattened())?;
        }
    }
    writeln!(out, "\n</AppendedData></VTKFile>")
}

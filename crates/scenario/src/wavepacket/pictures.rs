//! The density of a packet, seen from its own centre.

use propagant::checkpoint::Archive;
use propagant::record::{Extent, Figure, Film, Panel};
use propagant::wavepacket::Packet;

const PIXELS: usize = 64;
/// A picture reaches so many of the largest widths from the centre.
const REACH: f64 = 4.0;
/// The pictures together may take about so many values of a basis function.
const MOST_WORK: usize = 20_000_000;

/// Evenly spaced outputs. When they become too many, every other one goes.
#[derive(Default)]
pub struct Sketches {
    kept: Vec<(f64, Packet)>,
    seen: usize,
    halvings: u32,
}

impl Sketches {
    pub fn add(&mut self, t: f64, packet: &Packet) {
        let most = match packet.indices().dimension() {
            1 => 256,
            _ => (MOST_WORK / (PIXELS * PIXELS * packet.indices().size())).clamp(2, 32),
        };
        if self.seen.is_multiple_of(1 << self.halvings) {
            self.kept.push((t, packet.clone()));
        }
        if self.kept.len() > most {
            self.kept = std::mem::take(&mut self.kept).into_iter().step_by(2).collect();
            self.halvings += 1;
        }
        self.seen += 1;
    }

    /// Its packets are like `blank`.
    pub fn persist(&mut self, blank: &Packet, archive: &mut Archive<'_>) {
        propagant::persist!(archive; self.seen, self.halvings);
        archive.list(&mut self.kept, || (0.0, blank.clone()));
    }

    /// In one dimension over time, and else as a film of the plane of the first two coordinates.
    pub fn draw(&self, names: &[String]) -> propagant::Result<Figure> {
        let (times, is_line): (Vec<_>, _) =
            (self.kept.iter().map(|own| own.0).collect(), names.len() == 2);
        let widths: Vec<_> = self.kept.iter().map(|own| own.1.width()).collect();
        let reach = |axis: usize| {
            REACH * widths.iter().map(|width| width[axis]).fold(f64::MIN_POSITIVE, f64::max)
        };
        let (reaches, side) =
            ([reach(0), reach(usize::from(!is_line))], if is_line { 4 * PIXELS } else { PIXELS });
        let extent = |axis: usize| {
            Extent::new(format!("{0} − ⟨{0}⟩", names[axis]), -reaches[axis], reaches[axis])
        };
        let frame = |(_, packet): &(f64, Packet)| {
            let (psi, norm2) =
                (packet.function()?, propagant::State::norm(packet).powi(2).max(f64::MIN_POSITIVE));
            let centre: Vec<_> = packet.position().iter().map(|mean| mean / norm2).collect();
            let density = |pixel: usize| {
                let (mut point, places) = (
                    centre.clone(),
                    if is_line { [pixel, 0] } else { [pixel / side, pixel % side] },
                );
                for ((own, place), reach) in point.iter_mut().zip(places).zip(reaches) {
                    *own += reach * ((2 * place + 1) as f64 / side as f64 - 1.0);
                }
                psi(&point).norm_sqr() as f32
            };
            Ok((0..if is_line { side } else { side * side }).map(density).collect())
        };
        let frames: Vec<Vec<_>> = self.kept.iter().map(frame).collect::<propagant::Result<_>>()?;
        let (panel, times) = match is_line {
            true => {
                let mut panel = Panel::new(
                    "",
                    [Extent::new("t", times[0], times[times.len() - 1]), extent(0)],
                    [times.len(), side],
                );
                panel.frames = vec![frames.concat()];
                (panel, Vec::new())
            }
            false => {
                let mut panel = Panel::new("", [extent(0), extent(1)], [side; 2]);
                panel.frames = frames;
                (panel, times)
            }
        };
        let mut film = Film::new("Density around the mean position", times, vec![panel]);
        film.note = if names.len() > 3 {
            "The other coordinates are at their means.".into()
        } else {
            String::new()
        };
        Ok(Figure::Film(film))
    }
}

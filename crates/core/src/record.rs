//! The results of a run as plain data: what a solver hands to whatever stores or draws it.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::sync::{Arc, Mutex, PoisonError};

use num_complex::Complex64;

use crate::{Group, Outcome};

/// Everything that a run leaves behind.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Record {
    /// A name for the run.
    pub title: String,
    /// What the user wrote about it.
    pub description: String,
    /// The kind of problem.
    pub kind: String,
    /// The id of the method.
    pub method: String,
    /// The composition on top of the method, if any.
    pub composition: Option<String>,
    /// Why the method was chosen, if the user left it open.
    pub reason: Option<String>,
    /// The cost and the error estimate.
    pub outcome: Outcome,
    /// Final values by name.
    pub results: Vec<(String, Value)>,
    /// How many of the last results tell of the method, and not of the problem.
    pub findings: usize,
    /// The output times.
    pub times: Vec<f64>,
    /// What those are, if they are not times.
    pub clock: Option<String>,
    /// Quantities by name, with a value at each output time.
    pub series: Vec<(String, Vec<f64>)>,
    /// Arrays to store.
    pub arrays: Vec<Array>,
    /// Pictures to draw.
    pub figures: Vec<Figure>,
    /// What the user should know before trusting the results.
    pub warnings: Vec<String>,
    /// Why the run has not come to its end, if it has not. The results are then the best so far.
    pub unfinished: Option<String>,
    /// The scenario as it was run.
    pub scenario: String,
}

impl Record {
    /// Appends what the method has found, under the names that no result has.
    pub fn add_findings(&mut self, findings: Vec<(&str, Value)>) {
        for (name, value) in findings {
            if self.results.iter().all(|result| result.0 != name) {
                self.findings += 1;
                self.results.push((name.into(), value));
            }
        }
    }

    /// The method with its composition: `split-vtv + suzuki-4`.
    pub fn method_in_full(&self) -> String {
        self.composition
            .iter()
            .fold(self.method.clone(), |method, composition| method + " + " + composition)
    }
}

/// A final value.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// A real number.
    Real(f64),
    /// A complex number.
    Complex(Complex64),
    /// A list of values.
    List(Vec<Value>),
    /// A word.
    Text(String),
}

impl Default for Value {
    fn default() -> Self {
        Self::Real(f64::NAN)
    }
}

impl From<f64> for Value {
    fn from(value: f64) -> Self {
        Self::Real(value)
    }
}

impl From<Complex64> for Value {
    fn from(value: Complex64) -> Self {
        Self::Complex(value)
    }
}

impl<T: Into<Value>> FromIterator<T> for Value {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        Self::List(values.into_iter().map(Into::into).collect())
    }
}

/// The entries of an [`Array`], with the last index running fastest.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Entries {
    /// Real entries.
    Real(Vec<f64>),
    /// Complex entries.
    Complex(Vec<Complex64>),
    /// Real entries that wait in a file.
    Spooled(Spool),
}

/// A file of real numbers, eight little-endian bytes each, for an array that need not fit into memory.
#[derive(Clone, Debug)]
pub struct Spool(Arc<Mutex<File>>);

impl Spool {
    /// Takes over a file that is open for reading.
    pub fn new(file: File) -> Self {
        Self(Arc::new(Mutex::new(file)))
    }

    /// Lets `read` have its bytes and their number.
    pub fn read(&self, read: impl FnOnce(&mut dyn Read, u64) -> io::Result<()>) -> io::Result<()> {
        let mut file = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        file.rewind()?;
        let length = file.metadata()?.len();
        read(&mut *file, length)
    }

    /// Reads all its numbers.
    pub fn to_vec(&self) -> io::Result<Vec<f64>> {
        let mut bytes = Vec::new();
        self.read(|file, _| file.read_to_end(&mut bytes).map(drop))?;
        Ok(bytes.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect())
    }
}

impl PartialEq for Spool {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

/// A named array.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Array {
    /// Its name.
    pub name: String,
    /// Its extent along each index.
    pub shape: Vec<usize>,
    /// Its entries.
    pub entries: Entries,
    /// If its last three indices are a uniform grid: that grid's axes, from first to last node.
    pub volume: Option<[Extent; 3]>,
    /// If the entries are only this process's share: the processes, and the index along which their shares follow each other.
    pub division: Option<(Group, usize)>,
}

impl Array {
    /// The name, without an ending, of the files of an array that is called `name`.
    pub fn stem(name: &str) -> String {
        name.replace(|c: char| !c.is_alphanumeric() && c != '-', "_")
    }

    /// An array that is not a 3D field.
    pub fn new(name: impl Into<String>, shape: Vec<usize>, entries: Entries) -> Self {
        Self { name: name.into(), shape, entries, volume: None, division: None }
    }

    /// The same, as this process's share of an array that `group` divides along this `index`.
    #[must_use]
    pub fn divided(self, group: &Group, index: usize) -> Self {
        Self { division: group.is_shared().then(|| (group.clone(), index)), ..self }
    }
}

/// A labelled range of a coordinate.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Extent {
    /// The coordinate's name.
    pub label: String,
    /// Its first value.
    pub from: f64,
    /// Its last value.
    pub to: f64,
}

impl Extent {
    /// The coordinate `label`, running from `from` to `to`.
    pub fn new(label: impl Into<String>, from: f64, to: f64) -> Self {
        Self { label: label.into(), from, to }
    }
}

/// A picture, described by its data.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Figure {
    /// Curves over one axis.
    Chart(Chart),
    /// Quantities over two axes.
    Film(Film),
}

/// Curves that share their axes.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Chart {
    /// Its heading.
    pub title: String,
    /// The label of the horizontal axis.
    pub x_label: String,
    /// The label of the vertical axis, where the heading does not say it.
    pub y_label: String,
    /// How the points are drawn.
    pub style: Style,
    /// Whether both axes are logarithmic, with a mark on each point.
    pub logarithmic: bool,
    /// Each curve's label and points.
    pub curves: Vec<(String, Vec<(f64, f64)>)>,
}

/// How a [`Chart`] shows its points.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Style {
    /// As graphs of functions.
    #[default]
    Graphs,
    /// As paths in a plane.
    Paths,
    /// As dots in a plane.
    Dots,
}

impl Chart {
    /// An empty chart with linear axes.
    pub fn new(title: impl Into<String>, x_label: impl Into<String>) -> Self {
        Self { title: title.into(), x_label: x_label.into(), ..Self::default() }
    }

    /// Adds a curve.
    #[must_use]
    pub fn curve(mut self, label: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.curves.push((label.into(), points.into_iter().collect()));
        self
    }
}

/// Panels side by side that show the same moments.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Film {
    /// Its heading.
    pub title: String,
    /// The time of each frame. It is empty for a still picture that has the time as an axis.
    pub times: Vec<f64>,
    /// The symbol of `times`, which is `t` unless the frames follow something else.
    pub variable: String,
    /// How values become colours.
    pub colours: Colours,
    /// A sentence to put under it.
    pub note: String,
    /// The panels.
    pub panels: Vec<Panel>,
}

impl Film {
    /// A film whose panels each have a frame for each of `times`, or one frame if there are none.
    pub fn new(title: impl Into<String>, times: Vec<f64>, panels: Vec<Panel>) -> Self {
        Self { title: title.into(), times, variable: "t".into(), panels, ..Self::default() }
    }
}

/// How a [`Film`] shows its values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Colours {
    /// A density, by its square root.
    #[default]
    Density,
    /// A field of either sign.
    Signed,
    /// A material, in greys from its least to its largest value.
    Material,
    /// Any quantity, evenly from its least to its largest value.
    Range,
}

/// A point, a line or a rectangle to draw on a [`Panel`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mark {
    /// What it is. Marks with one label have one colour.
    pub label: String,
    /// Its ends along the horizontal and the vertical axis.
    pub ends: [[f64; 2]; 2],
}

impl Mark {
    /// The mark with these ends.
    pub fn new(label: impl Into<String>, ends: [[f64; 2]; 2]) -> Self {
        Self { label: label.into(), ends }
    }
}

/// A quantity on a rectangle, frame by frame.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Panel {
    /// Its heading.
    pub title: String,
    /// The horizontal and the vertical axis, from edge to edge.
    pub axes: [Extent; 2],
    /// The number of pixels along each axis.
    pub size: [usize; 2],
    /// The frames. Pixel `(i, j)` is at index `i * size[1] + j`.
    pub frames: Vec<Vec<f32>>,
    /// A second quantity on the same pixels, such as the potential, to draw faintly on top.
    pub overlay: Option<Vec<f32>>,
    /// What to draw on it.
    pub marks: Vec<Mark>,
}

impl Panel {
    /// A panel with no frames yet.
    pub fn new(title: impl Into<String>, axes: [Extent; 2], size: [usize; 2]) -> Self {
        Self {
            title: title.into(),
            axes,
            size,
            frames: Vec::new(),
            overlay: None,
            marks: Vec::new(),
        }
    }
}

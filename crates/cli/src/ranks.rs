//! The processes of an MPI launch.

#[cfg(feature = "mpi")]
pub use self::world::Launch;

#[cfg(feature = "mpi")]
mod world;

/// This process's number and the number of processes, if a launcher has started it.
fn launched() -> Option<[Option<usize>; 2]> {
    let number = |name: &str| std::env::var(name).ok()?.parse().ok();
    let launchers = [
        ["PMI_RANK", "PMI_SIZE"],
        ["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"],
        ["PMIX_RANK", "SLURM_NTASKS"],
    ];
    launchers.into_iter().map(|names| names.map(number)).find(|numbers| numbers[0].is_some())
}

/// Without the feature, a launch of several is refused, since each would do the whole run.
#[cfg(not(feature = "mpi"))]
pub struct Launch(usize);

#[cfg(not(feature = "mpi"))]
impl Launch {
    pub fn join() -> Self {
        Self(launched().and_then(|numbers| numbers[0]).unwrap_or(0))
    }

    pub fn group(&self) -> Result<propagant::Group, crate::Stop> {
        match launched() {
            Some([_, Some(count @ 2..)]) => Err(crate::Stop::new(
                crate::REFUSED,
                format!("this is one of {count} MPI ranks, and this build has no MPI"),
                "install it with `--features mpi`",
            )),
            _ => Ok(propagant::Group::default()),
        }
    }

    pub fn end(self, stop: Option<crate::Stop>) -> u8 {
        stop.map_or(0, |stop| if self.0 == 0 { stop.tell() } else { stop.0 })
    }
}

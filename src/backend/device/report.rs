//! What a device tells of its work: blow-ups, speeds, changes, statistics and costs.

use crate::ranks::slab::Slab;

/// The larger magnitude. A NaN counts as larger than any number.
pub(crate) fn larger(a: f64, b: f64) -> f64 {
    std::cmp::max_by(a.abs(), b.abs(), f64::total_cmp)
}

/// The largest real or imaginary part among the modes: of what a sum changed, and of its result.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Change {
    pub moved: f64,
    pub size: f64,
}

impl Change {
    pub fn max(self, other: Self) -> Self {
        Self {
            moved: larger(self.moved, other.moved),
            size: larger(self.size, other.size),
        }
    }
}

/// What a member's work has shown.
#[derive(Clone, Debug, Default)]
pub(crate) struct Report {
    /// The first step since the last report in which a watched sum blew up.
    pub blow_up: Option<u64>,
    /// The largest CFL speed. Reports only raise it.
    pub speed: f64,
    /// From a GPU, the speed in each of the last `Layout::steps_ahead` steps. A step's place is
    /// its number modulo that count.
    pub speeds: Vec<f64>,
    pub changes: Vec<Change>,
}

impl Report {
    /// Takes in what the other ranks' parts of the grid have shown.
    pub fn merge_slabs(&mut self, slab: Slab) {
        // The largest word wins. That is the earliest blow-up, as its bits are inverted, and the
        // largest size, as magnitudes are ordered like their bits.
        let mut words = vec![self.blow_up.map_or(0, |step| !step)];
        let sizes = self
            .changes
            .iter()
            .flat_map(|change| [change.moved, change.size]);
        words.extend(sizes.chain([self.speed]).map(|size| size.abs().to_bits()));
        slab.ranks.all_reduce_max(&mut words);
        self.blow_up = if words[0] == 0 { None } else { Some(!words[0]) };
        self.speed = f64::from_bits(words[words.len() - 1]);
        for (change, bits) in self.changes.iter_mut().zip(words[1..].chunks(2)) {
            change.moved = f64::from_bits(bits[0]);
            change.size = f64::from_bits(bits[1]);
        }
    }
}

/// The statistics of a pointwise result over the grid. The mean of its size is not finite if any
/// value is not.
#[derive(Clone)]
pub(crate) struct Statistics {
    pub mean: f64,
    pub mean_size: f64,
    pub least: f64,
    pub most: f64,
    /// At each point across any spectral walls, the mean and the mean size along the walls.
    pub profile: Vec<[f64; 2]>,
}

/// Work given to a GPU so far.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Traffic {
    pub dispatches: u64,
    /// Reads and writes of arrays, tables, coefficients and work space.
    pub bytes: u64,
    /// Times that an iteration or step control made the host wait for the device.
    pub read_backs: u64,
}

/// One kernel's work, by the device's own clock.
#[derive(Clone, Debug, Default)]
pub(crate) struct KernelTime {
    pub name: String,
    pub dispatches: u64,
    pub bytes: u64,
    pub seconds: f64,
}

//! How fast each update goes where the user does not say. The numbers were chosen on the random models of
//! `benches/learners.py`, and are in units of each cost's scale.

/// The defaults for one kind of estimator.
pub struct Tempo {
    /// The probability kept for exploring, at first and from the middle of the run.
    floors: [f64; 2],
    /// The share of the run after which steps have cooled by √2.
    warm: f64,
    primal: f64,
    dual: f64,
    /// ρ
    pub penalty: f64,
    /// The part of a constraint's excess that one projected step should take away.
    pub restored: f64,
}

const QUIET: Tempo = Tempo { floors: [0.3, 1e-4], warm: 0.2, primal: 2.0, dual: 0.2, penalty: 2.0, restored: 0.5 };
const NOISY: Tempo = Tempo { floors: [0.1, 1e-3], warm: 0.02, primal: 0.3, dual: 0.1, penalty: 5.0, restored: 1.0 };

/// A tracker's floor on exploring and its cooling, which stay as they start.
const TRACKING_FLOOR: f64 = 0.01;
const TRACKING_COOLING: f64 = 0.3;

/// Where a run stands, and what follows for one update.
#[derive(Clone, Copy)]
pub struct Pace {
    /// The number of this update, from 1.
    pub n: u64,
    pub is_quiet: bool,
    /// The share of the run that is done; `None` for a tracker.
    pub progress: Option<f64>,
    /// The batch's length beside a usual one's.
    pub length: f64,
    /// The steps that one unit of a value takes: what turns a setting in the user's units into ours.
    pub horizon: f64,
}

impl Pace {
    pub fn first(is_quiet: bool, track: bool) -> Self {
        Self { n: 1, is_quiet, progress: (!track).then_some(0.0), length: 1.0, horizon: 1.0 }
    }

    /// A quiet run needs a number of updates, and a noisy one a number of steps for each. A short one must move faster.
    pub fn length_of(&self, batch: f64, span: f64) -> f64 {
        if self.is_quiet {
            (2000.0 * batch / span).min(4.0)
        } else {
            batch / 1000.0 * (1e6 / span).sqrt().clamp(1.0, 10.0)
        }
    }

    pub fn tempo(&self) -> &'static Tempo {
        if self.is_quiet { &QUIET } else { &NOISY }
    }

    /// The probability kept for exploring in each state. An action that is never taken has no gradient.
    pub fn floor(&self) -> f64 {
        let [first, last] = self.tempo().floors;
        self.progress.map_or(TRACKING_FLOOR, |done| first * (last / first).powf((2.0 * done).min(1.0).powi(2)))
    }

    pub fn cooling(&self) -> f64 {
        self.progress.map_or(TRACKING_COOLING, |done| 1.0 / (1.0 + done / self.tempo().warm).sqrt())
    }

    /// The natural step.
    pub fn primal(&self) -> f64 {
        self.tempo().primal * self.length * self.cooling()
    }

    /// How fast the multipliers should move.
    pub fn dual(&self) -> f64 {
        self.tempo().dual * self.length * self.cooling()
    }

    /// How far a step of a fixed length should go. A longer batch has less noise, by the root of its length.
    pub fn reach(&self) -> f64 {
        self.cooling() * self.length.sqrt().min(self.length)
    }

    /// This batch's weight in running means.
    pub fn weight(&self) -> f64 {
        (0.02 * self.length).clamp(1.0 / self.n as f64, 1.0)
    }
}

//! Finds out whether the rows of a log, as they stand, are one trajectory, and otherwise how they are to be read.
//!
//! Headings, dates and repeated times suggest layouts. The data then decide between them, since no heading is proof: a
//! column `customer_id` may name the unit, or only the customer that one queue was serving.
//!
//! The order of precedence is:
//!
//! 1. The flags `--episode` and `--order`.
//! 2. Columns of next values, unless the data speak against them.
//! 3. A column `step`. Where it mostly repeats or goes back, a layout that puts it right is taken.
//! 4. A layout under which the rows predict each other clearly better than in the file's order. One that only cuts the
//!    file into blocks needs a plain heading or a clock that restarts, and first rows that look like fresh starts.
//! 5. The file's order, which wins every tie. What speaks against it is then a warning.

mod messages;
mod next_values;

use super::arrangement::{Arrangement, Clock, Layout, Pair};
use super::columns::Columns;
use super::dependence::Dependence;
use super::headings;
use super::keys::KeyColumn;
use super::sample::Sample;
use super::scanner::LogFile;
use crate::diagnostic::{Code, Diagnostic};
use crate::limits::Limits;
use hashbrown::HashSet;

pub use next_values::trusts_next_values;

/// The survey looks at so many rows and unread columns, which bounds its time on any log.
const SURVEYED_ROWS: usize = 50_000;
const SURVEYED_COLUMNS: usize = 32;
const MOST_TIME_COLUMNS: usize = 4;

/// One layout beats another by a log-likelihood ratio of this many nats, and by this share of its information.
const DECISIVE_NATS: f64 = 10.0;
const DECISIVE_SHARE: f64 = 0.1;

/// Rows are unrelated if they give fewer nats than this about the next, over enough steps to tell.
const UNRELATED_NATS: f64 = 0.01;
const STEPS_TO_TELL: usize = 500;

/// An action with so many steps does not lose all of them to the ends of episodes by chance.
const COMMON_ACTION_STEPS: usize = 5;

/// The steps that a layout makes of the sample.
struct Reading {
    layout: Layout,
    arrangement: Arrangement,
    steps: Vec<Pair>,
    information: f64,
}

impl Reading {
    fn new(sample: &Sample, dependence: &Dependence, layout: Layout, arrangement: Arrangement) -> Self {
        let steps = arrangement.steps(sample);
        Self { information: dependence.information(&steps), layout, arrangement, steps }
    }

    fn has_unrelated_rows(&self) -> bool {
        self.steps.len() >= STEPS_TO_TELL && self.information < UNRELATED_NATS
    }

    fn beats(&self, other: &Reading) -> bool {
        is_decisive(self.information, other.information, self.steps.len().min(other.steps.len()))
    }
}

/// Whether one figure of information is clearly above another, where both come from so many steps.
fn is_decisive(higher: f64, lower: f64, steps: usize) -> bool {
    (higher - lower) * steps as f64 > DECISIVE_NATS && lower < (1.0 - DECISIVE_SHARE) * higher
}

struct Survey<'a> {
    file: &'a LogFile,
    sample: &'a Sample<'a>,
    dependence: &'a Dependence,
    /// By the user's flags, or else as the file stands.
    given: Reading,
    /// The sets of columns that may give the time.
    clocks: Vec<Vec<usize>>,
    /// Where the column `step` shows that neighbours are not of one trajectory.
    step_disorder: Option<Pair>,
    /// Whether some column of times bears out the given order.
    is_in_order: bool,
}

/// Completes the layout that the user gave, and says what was assumed or looks wrong.
pub fn layout(
    file: &LogFile,
    columns: &Columns,
    given: Layout,
    limits: &Limits,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Layout, Diagnostic> {
    let mut key_columns = columns.unread.clone();
    key_columns.sort_by_key(|&column| {
        !headings::mentions_unit(&file.header[column]) && !headings::is_time(&file.header[column])
    });
    key_columns.truncate(SURVEYED_COLUMNS);
    key_columns.extend(given.columns().into_iter().chain(columns.step));
    key_columns.sort_unstable();
    key_columns.dedup();
    let sample = Sample::start(file, columns, &key_columns, SURVEYED_ROWS, limits)?;
    let dependence = Dependence::new(&sample);
    // The whole log may settle a date that its start leaves open, and any other error comes up again there.
    let Ok(arrangement) = Arrangement::new(&sample, &given) else { return Ok(given) };
    let survey = Survey::new(file, &sample, &dependence, Reading::new(&sample, &dependence, given, arrangement));

    let better = survey.better_reading();
    match &better {
        Some(reading) => warnings.push(survey.announce(reading)),
        None => warnings.extend(survey.doubt()?),
    }
    let reading = better.as_ref().unwrap_or(&survey.given);
    survey.require_next_values_to_agree(reading)?;
    match survey.ignored_column(reading) {
        Some(warning) if reading.has_unrelated_rows() && !survey.is_in_order => {
            let error = Diagnostic { code: Code::Data, ..warning };
            return Err(
                error.help("no row says anything about the next; if that is right, number them in a column `step`")
            );
        }
        warning => warnings.extend(warning),
    }
    Ok(reading.layout.clone())
}

/// The first neighbours whose `step` repeats or goes back, if that is about as common as its going up by one. A
/// return to the lowest step is a new episode, and a few others are runs that were joined.
fn step_disorder(sample: &Sample, given: &Reading) -> Option<Pair> {
    let step = |row: usize| sample.heads[row].step;
    let lowest = sample.heads.iter().filter_map(|head| head.step).min_by(f64::total_cmp);
    let is_disordered = |pair: &Pair| {
        step(pair.later) <= step(pair.earlier) && step(pair.later) > lowest && !sample.ends_run(pair.earlier)
    };
    let count = given.arrangement.neighbours().filter(is_disordered).count();
    if count < 2 || 4 * count < 3 * given.steps.len() {
        return None;
    }
    given.arrangement.neighbours().find(is_disordered)
}

impl<'a> Survey<'a> {
    fn new(file: &'a LogFile, sample: &'a Sample<'a>, dependence: &'a Dependence, given: Reading) -> Self {
        let is_clock = |key: &&KeyColumn| (headings::is_time(&key.heading) || key.has_dates()) && key.times().is_ok();
        let times: Vec<usize> =
            sample.keys.iter().filter(is_clock).map(|key| key.column).take(MOST_TIME_COLUMNS).collect();
        let mut clocks: Vec<Vec<usize>> = times.iter().map(|&column| vec![column]).collect();
        if times.len() > 1 {
            clocks.push(times);
        }
        let step_disorder = step_disorder(sample, &given);
        let mut survey = Self { file, sample, dependence, given, clocks, step_disorder, is_in_order: false };
        survey.is_in_order = if !survey.given.layout.order.is_empty() {
            survey.given.arrangement.tie.is_none()
        } else if sample.columns.step.is_some() {
            step_disorder.is_none()
        } else {
            survey.clocks.iter().any(|clock| survey.disorders(clock).is_empty())
        };
        survey
    }

    /// The given steps in which these columns do not go forward. A time of day may pass midnight.
    fn disorders(&self, columns: &[usize]) -> Vec<Pair> {
        let Ok(clock) = Clock::new(self.sample, columns) else { return Vec::new() };
        let passes_midnight = |pair: &Pair| matches!(columns, &[column] if self.sample.key(column).passes_midnight(pair.earlier, pair.later));
        let is_disorder = |pair: &Pair| clock.compare(pair.earlier, pair.later).is_ge() && !passes_midnight(pair);
        self.given.steps.iter().copied().filter(is_disorder).collect()
    }

    fn may_name_units(&self, key: &KeyColumn) -> bool {
        if !key.recurs() || key.has_dates() {
            return false;
        }
        let leaves_room = !self.is_in_order || self.given.information < UNRELATED_NATS;
        headings::mentions_unit(&key.heading) || (!headings::is_time(&key.heading) && leaves_room)
    }

    fn candidates(&self) -> Vec<Layout> {
        let given = &self.given.layout;
        let mut episodes = vec![given.episode.clone()];
        if given.episode.is_empty() {
            let units = self.sample.keys.iter().filter(|key| self.may_name_units(key));
            episodes.extend(units.map(|key| vec![key.column]));
        }
        let mut orders = vec![given.order.clone()];
        if given.order.is_empty() && !self.is_in_order {
            orders.extend(self.clocks.iter().cloned());
        }
        let mut layouts = Vec::new();
        for episode in &episodes {
            layouts.extend(orders.iter().map(|order| Layout { episode: episode.clone(), order: order.clone() }));
        }
        layouts.retain(|layout| layout != given);
        layouts
    }

    /// The column of units that a layout adds to the given one.
    fn added_unit(&self, layout: &Layout) -> Option<&KeyColumn> {
        if self.given.layout.episode.is_empty() {
            layout.episode.first().map(|&column| self.sample.key(column))
        } else {
            None
        }
    }

    fn read(&self, layout: Layout) -> Option<Reading> {
        let arrangement = Arrangement::new(self.sample, &layout).ok()?;
        if arrangement.tie.is_some() {
            return None;
        }
        let reading = Reading::new(self.sample, self.dependence, layout, arrangement);
        // A serial number that changes with each replacement would otherwise cut every replacement out of the log.
        let kept = self.dependence.steps_by_action(&reading.steps);
        let mut actions = self.dependence.steps_by_action(&self.given.steps).into_iter();
        let loses_action = actions.any(|(action, steps)| steps >= COMMON_ACTION_STEPS && !kept.contains_key(&action));
        if loses_action || reading.steps.is_empty() || reading.steps == self.given.steps {
            return None;
        }
        Some(reading)
    }

    /// Whether each time is shared by several rows, as it is when all units are recorded together.
    fn is_panel(&self, layout: &Layout) -> bool {
        let is_shared = |&column: &usize| 2 * self.sample.key(column).distinct() <= self.sample.len() + 1;
        !layout.order.is_empty() && layout.order.iter().all(is_shared)
    }

    /// Whether a column of times goes back in every one of the given steps.
    fn is_newest_first(&self, columns: &[usize]) -> bool {
        Clock::new(self.sample, columns)
            .is_ok_and(|clock| self.given.steps.iter().all(|pair| clock.compare(pair.earlier, pair.later).is_gt()))
    }

    /// Whether a layout sorts by dates or by what is plainly a time, and not by a column such as `time_left`.
    fn sorts_by_plain_time(&self, layout: &Layout) -> bool {
        let is_plain = |key: &KeyColumn| headings::is_plain_time(&key.heading) || key.has_dates();
        !layout.order.is_empty() && layout.order.iter().all(|&column| is_plain(self.sample.key(column)))
    }

    /// The given steps that a reading leaves out, if that is all that it changes.
    fn cuts(&self, reading: &Reading) -> Option<Vec<Pair>> {
        let kept: HashSet<Pair> = reading.steps.iter().copied().collect();
        let cuts: Vec<Pair> = self.given.steps.iter().copied().filter(|pair| !kept.contains(pair)).collect();
        (cuts.len() + kept.len() == self.given.steps.len()).then_some(cuts)
    }

    /// Whether these cuts part one unit's rows from the next one's. A column that counts failures also changes at
    /// steps that are unlike the others, so its heading or a clock must bear the data out.
    fn parts_stacked_units(&self, reading: &Reading, cuts: &[Pair]) -> bool {
        let Some(key) = self.added_unit(&reading.layout) else { return false };
        let is_marked = if self.is_in_order {
            headings::is_episode(&key.heading)
        } else {
            headings::is_unit(&key.heading) || self.sorts_by_plain_time(&reading.layout)
        };
        is_marked && self.dependence.evidence_of_restarts(&reading.steps, cuts) > DECISIVE_NATS
    }

    /// Whether a reading predicts decisively better than the given one. A column that only describes the state makes
    /// the rows of each of its values alike, so what the rows of a unit have in common does not count.
    fn predicts_better(&self, reading: &Reading) -> bool {
        if !reading.beats(&self.given) {
            return false;
        }
        let Some(key) = self.added_unit(&reading.layout) else { return true };
        let from_order = reading.information - self.dependence.information_out_of_order(&reading.steps, &key.ids);
        is_decisive(from_order, self.given.information, reading.steps.len())
    }

    fn is_acceptable(&self, reading: &Reading) -> bool {
        let is_unnamed = self.added_unit(&reading.layout).is_some_and(|key| !headings::is_unit(&key.heading));
        let is_unmarked = is_unnamed && !self.is_panel(&reading.layout);
        if self.step_disorder.is_some() && !is_unmarked {
            return step_disorder(self.sample, reading).is_none() && reading.steps.len() > self.given.steps.len();
        }
        if let Some(cuts) = self.cuts(reading) {
            return self.parts_stacked_units(reading, &cuts);
        }
        // Only a file whose order explains little is regrouped by a column that nothing marks as a unit.
        let explains_little = self.given.information < reading.information / 2.0;
        (explains_little || !is_unmarked) && self.predicts_better(reading)
    }

    fn better_reading(&self) -> Option<Reading> {
        let readings = self.candidates().into_iter().filter_map(|layout| self.read(layout));
        // A chain read backwards predicts as well as one read forwards, so the times decide between close readings.
        let merit = |reading: &Reading| {
            let is_named = self.added_unit(&reading.layout).is_some_and(|key| headings::is_unit(&key.heading));
            (self.sorts_by_plain_time(&reading.layout), is_named, reading.layout.order.is_empty(), reading.information)
        };
        let is_better = |reading: &Reading, best: &Reading| {
            reading.beats(best) || (!best.beats(reading) && merit(reading) > merit(best))
        };
        let acceptable = readings.filter(|reading| self.is_acceptable(reading));
        acceptable.reduce(|best, reading| if is_better(&reading, &best) { reading } else { best })
    }
}

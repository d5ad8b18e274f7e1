//! Reads the native dialect. It takes protobuf's JSON of a `Policy` as it is, and shorter forms for
//! people.

use coppice_text::{Fields, Node, ParseError};

use super::words::{ALIGNMENTS, EDGES, EMPTY_GROUPS, ORDERS, ORIGINS, SKIPS, SURVIVORS};
use crate::{
    Count, Policy, Scope,
    dialect::{
        grid,
        list::{limited_items, read_limited},
    },
    model::{
        Blocks, Buckets, Calendar, Cascade, Filter, Grid, GroupBy, NotReplicated, Order, Pattern,
        Periods, Rule, Selector, Step, TagSet,
    },
    time::{Lookback, Unit, Zone},
};

type Result<T> = std::result::Result<T, ParseError>;
type ReadSelector = fn(&Node) -> Result<Selector>;

const SELECTORS: [(&str, ReadSelector); 10] = [
    ("last", last),
    ("within", within),
    ("periods", periods),
    ("calendar", calendar),
    ("grid", grid),
    ("name", name),
    ("tag", tag),
    ("not_replicated", not_replicated),
    ("cascade", cascade),
    ("blocks", blocks),
];

pub(super) fn read(root: &Node) -> Result<Policy> {
    let fields = root.fields(&[
        "rules",
        "scope",
        "group_by",
        "keep_bookmarks",
        "timezone",
        "empty_group",
        "unfinished_suffix",
    ])?;
    let group_by = group_by(&fields)?;
    let rules = match fields.get("rules") {
        Some(list) => limited_items(list, "rules")?,
        None => Vec::new(),
    };
    Ok(Policy {
        scope: fields.read("scope", scope)?.unwrap_or_default(),
        group_by,
        rules: rules.iter().map(rule).collect::<Result<_>>()?,
        keep_bookmarks: fields.read("keep_bookmarks", count)?,
        timezone: timezone(&fields)?,
        empty_group: option(&fields, "empty_group", "EMPTY_GROUP_", &EMPTY_GROUPS)?,
        unfinished_suffix: fields
            .read("unfinished_suffix", string)?
            .unwrap_or_default(),
        spelling: Default::default(),
    })
}

fn group_by(fields: &Fields) -> Result<GroupBy> {
    let choices = ["host", "paths", "tags"].map(|key| (key, key));
    let keys = fields.each("group_by", |key| key.choice("GROUP_KEY_", &choices))?;
    Ok(GroupBy {
        host: keys.contains(&"host"),
        paths: keys.contains(&"paths"),
        tags: keys.contains(&"tags"),
    })
}

fn timezone(fields: &Fields) -> Result<Zone> {
    match fields.get("timezone") {
        Some(zone) if zone.text() != Ok("") => zone.parse(str::parse),
        _ => Ok(Zone::default()),
    }
}

fn scope(node: &Node) -> Result<Scope> {
    let fields = node.fields(&["prefix", "patterns", "hosts", "tags", "paths", "filter"])?;
    let filter = match fields.given("filter")? {
        Some(filter) if !filter.text()?.is_empty() => Some(Box::new(filter.embedded(Filter::new)?)),
        _ => None,
    };
    let prefix = fields.read("prefix", string)?;
    let patterns = fields.read("patterns", |list| read_limited(list, "patterns", pattern))?;
    Ok(Scope {
        prefix: prefix.unwrap_or_default(),
        patterns: patterns.unwrap_or_default(),
        hosts: fields.each("hosts", string)?,
        tags: fields.each("tags", tag_set)?,
        paths: fields.each("paths", string)?,
        filter,
    })
}

fn rule(node: &Node) -> Result<Rule> {
    let kinds = SELECTORS.map(|(kind, _)| kind);
    let fields = node.fields(&[&kinds[..], &["matching"]].concat())?;
    let mut given = Vec::new();
    for (kind, read) in SELECTORS {
        if let Some(options) = fields.written(kind) {
            given.push((options, read));
        }
    }
    let [(options, read)] = given[..] else {
        let kinds = kinds.join(", ");
        return Err(node.error(format!("expected exactly one of {kinds} in each rule")));
    };
    let matching = match fields.given("matching")? {
        Some(matching) if !matching.text()?.is_empty() => Some(pattern(matching)?),
        _ => None,
    };
    let selector = read(options)?;
    Ok(Rule { selector, matching })
}

fn last(node: &Node) -> Result<Selector> {
    if !node.is_map() {
        return Ok(Selector::Last {
            count: count(node)?,
            order: Order::default(),
        });
    }
    let fields = node.fields(&["count", "order"])?;
    Ok(Selector::Last {
        count: count(fields.require("count")?)?,
        order: option(&fields, "order", "ORDER_", &ORDERS)?,
    })
}

fn within(node: &Node) -> Result<Selector> {
    let fields = node.fields(&["duration", "measured_from"])?;
    let origin = option(&fields, "measured_from", "ORIGIN_", &ORIGINS)?;
    Ok(Selector::Within {
        duration: lookback(fields.require("duration")?)?,
        origin,
    })
}

fn periods(node: &Node) -> Result<Selector> {
    let fields = node.fields(&["unit", "count", "within", "keep_oldest"])?;
    let units = Unit::ALL.map(|unit| (unit.name(), unit));
    let unit = fields.require("unit")?.choice("UNIT_", &units)?;
    let count = fields.read("count", count)?;
    let within = fields.read("within", lookback)?;
    if count.is_none() && within.is_none() {
        return Err(node.error("expected `count` or `within`, to say how many periods"));
    }
    Ok(Selector::Periods(Periods {
        unit,
        count: count.unwrap_or(Count::All),
        within,
        keep_oldest: fields.flag("keep_oldest")?,
    }))
}

fn calendar(node: &Node) -> Result<Selector> {
    let keys = ["hours", "days", "weeks", "months", "years", "skip_newest"];
    let [reach @ .., skip_newest] = numbers(node, keys)?;
    if reach == [0; 5] {
        return Err(node.error("expected hours, days, weeks, months or years above 0"));
    }
    Ok(Selector::Calendar(Calendar { reach, skip_newest }))
}

fn grid(node: &Node) -> Result<Selector> {
    if !node.is_map() {
        return Ok(Selector::Grid(Grid {
            buckets: buckets(node)?,
            ..Grid::default()
        }));
    }
    let fields = node.fields(&["buckets", "survivor", "order", "closed_edge", "align"])?;
    Ok(Selector::Grid(Grid {
        buckets: buckets(fields.require("buckets")?)?,
        survivor: option(&fields, "survivor", "SURVIVOR_", &SURVIVORS)?,
        order: option(&fields, "order", "ORDER_", &ORDERS)?,
        closed_edge: option(&fields, "closed_edge", "EDGE_", &EDGES)?,
        align: option(&fields, "align", "ALIGNMENT_", &ALIGNMENTS)?,
    }))
}

fn buckets(node: &Node) -> Result<Vec<Buckets>> {
    if !node.is_list() {
        return node.embedded(grid::parse);
    }
    let mut grid = Vec::new();
    for item in node.items() {
        let run = run_of_buckets(&item)?;
        run.check_follows(&grid)
            .map_err(|message| item.error(message))?;
        grid.push(run);
    }
    if grid.is_empty() {
        return Err(node.error("expected at least one run of buckets"));
    }
    Ok(grid)
}

fn run_of_buckets(node: &Node) -> Result<Buckets> {
    let fields = node.fields(&["count", "length", "keep"])?;
    let count_node = fields.require("count")?;
    let length_node = fields.require("length")?;
    let number = count_node.number()?;
    if number == 0 || number > i64::MAX as u64 {
        return Err(count_node.error("expected a number of buckets from 1 to 2^63-1"));
    }
    Ok(Buckets {
        count: number,
        length: whole_seconds(length_node)?,
        keep: fields.read("keep", count)?.unwrap_or(Count::ONE),
    })
}

fn whole_seconds(node: &Node) -> Result<i64> {
    let length = node.duration()?;
    if length.as_secs() == 0 || length.subsec_nanos() != 0 {
        return Err(node.error("expected a length in whole seconds, at least 1"));
    }
    Ok(length.as_secs() as i64)
}

fn blocks(node: &Node) -> Result<Selector> {
    let fields = node.fields(&["length", "max_age", "order"])?;
    Ok(Selector::Blocks(Blocks {
        length: whole_seconds(fields.require("length")?)?,
        max_age: whole_seconds(fields.require("max_age")?)?,
        order: option(&fields, "order", "ORDER_", &ORDERS)?,
    }))
}

fn cascade(node: &Node) -> Result<Selector> {
    let fields = node.fields(&["within", "last", "steps", "skip", "keep_oldest"])?;
    let cascade = Cascade {
        within: fields.read("within", whole_seconds)?,
        last: fields.read("last", count)?,
        steps: fields.read("steps", steps)?.unwrap_or_default(),
        skip: option(&fields, "skip", "SKIP_", &SKIPS)?,
        keep_oldest: fields.flag("keep_oldest")?,
    };
    if cascade.is_empty() {
        return Err(node.error("expected `within`, `last` or `steps`"));
    }
    Ok(Selector::Cascade(cascade))
}

fn steps(list: &Node) -> Result<Vec<Step>> {
    let units = Unit::ALL.into_iter().chain(Unit::EXTRA);
    let units: Vec<_> = units.map(|unit| (unit.name(), unit)).collect();
    let mut steps: Vec<Step> = Vec::new();
    for item in list.items() {
        let fields = item.fields(&["unit", "count"])?;
        let unit = fields.require("unit")?.choice("UNIT_", &units)?;
        if steps.iter().any(|step| step.unit == unit) {
            return Err(item.error(format!("the unit {unit} has two steps")));
        }
        let count = count(fields.require("count")?)?;
        steps.push(Step { unit, count });
    }
    Ok(steps)
}

fn name(node: &Node) -> Result<Selector> {
    if !node.is_map() {
        return Ok(Selector::Name {
            pattern: pattern(node)?,
            negate: false,
        });
    }
    let fields = node.fields(&["pattern", "negate"])?;
    Ok(Selector::Name {
        pattern: pattern(fields.require("pattern")?)?,
        negate: fields.flag("negate")?,
    })
}

fn tag(node: &Node) -> Result<Selector> {
    let sets = node.fields(&["any_of"])?.each("any_of", tag_set)?;
    if sets.is_empty() {
        Err(node.error("expected `any_of` with at least one set of tags"))
    } else {
        Ok(Selector::Tag(sets))
    }
}

fn not_replicated(node: &Node) -> Result<Selector> {
    let fields = node.fields(&["release_cursor", "limit", "job"])?;
    let limit = fields.read("limit", Node::number)?.unwrap_or(0);
    let limit = Count::of(limit).unwrap_or(Count::All);
    Ok(Selector::NotReplicated(NotReplicated {
        release_cursor: fields.flag("release_cursor")?,
        limit,
        job: fields.read("job", string)?.filter(|job| !job.is_empty()),
    }))
}

fn count(node: &Node) -> Result<Count> {
    if !node.is_map() {
        let count = node.parse(str::parse)?;
        if count != Count::All {
            // This refuses a number that YAML could read as octal.
            node.number()?;
        }
        return Ok(count);
    }
    let fields = node.fields(&["number", "all"])?;
    let number = fields.read("number", Node::number)?;
    let is_all = fields.flag("all")?;
    let count = match number {
        Some(number) if !is_all => Count::of(number),
        None if is_all => Some(Count::All),
        _ => None,
    };
    count.ok_or_else(|| node.error("expected either a `number` of at least 1, or `all: true`"))
}

fn lookback(node: &Node) -> Result<Lookback> {
    if !node.is_map() {
        return Err(node.error("expected years, months, days, hours or seconds, as in {days: 14}"));
    }
    let keys = ["years", "months", "days", "hours", "seconds"];
    let [years, months, days, hours, seconds] = numbers(node, keys)?;
    let lookback = Lookback {
        years,
        months,
        days,
        hours,
        seconds,
    };
    if lookback.is_zero() {
        Err(node.error("expected a duration above 0"))
    } else {
        Ok(lookback)
    }
}

/// The values of a map of numbers, with 0 for each key that is left out.
fn numbers<const N: usize>(node: &Node, keys: [&'static str; N]) -> Result<[u64; N]> {
    let fields = node.fields(&keys)?;
    let mut numbers = [0; N];
    for (number, key) in numbers.iter_mut().zip(keys) {
        *number = fields.read(key, Node::number)?.unwrap_or(0);
    }
    Ok(numbers)
}

/// One of `words`, or the first if none is given. Protobuf's JSON puts `prefix` before each.
fn option<T: Copy>(fields: &Fields, key: &str, prefix: &str, words: &[(&str, T)]) -> Result<T> {
    let (_, default) = words[0];
    let Some(node) = fields.get(key) else {
        return Ok(default);
    };
    if node.text()?.strip_prefix(prefix) == Some("UNSPECIFIED") {
        return Ok(default);
    }
    node.choice(prefix, words)
}

fn tag_set(node: &Node) -> Result<TagSet> {
    let tags = if node.is_map() {
        node.fields(&["tags"])?.each("tags", string)?
    } else {
        node.items().iter().map(string).collect::<Result<_>>()?
    };
    Ok(TagSet(tags))
}

fn pattern(node: &Node) -> Result<Pattern> {
    node.embedded(Pattern::new)
}

fn string(node: &Node) -> Result<String> {
    node.text().map(str::to_owned)
}

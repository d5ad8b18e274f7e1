//! JSON and JSON Lines: native, restic's, Benji's, Borg's, Proxmox's and `zfs list -j`. Values stay as written, so no number is rounded.

use std::{borrow::Cow, fmt};

use serde::{
    Deserialize, Deserializer,
    de::{MapAccess, Visitor},
};
use serde_json::{Map, Value, value::RawValue};

use super::{
    borg_table::OF_BORG_2,
    columns::{Column, Heading},
    fault::Fault,
    lines::{first_lines, offset_of},
    numbers::is_among,
    proxmox,
    repositories::Repositories,
    row::{Cell, Row, Sink, Tool},
};

/// The keys under which a tool wraps its list.
const WRAPPERS: [&str; 4] = ["versions", "snapshots", "datasets", "archives"];
/// What a filter can ask of a version of Benji's, besides what every version has.
const BENJI_ATTRIBUTES: [&str; 8] = [
    "snapshot",
    "size",
    "block_size",
    "duration",
    "bytes_read",
    "bytes_written",
    "bytes_deduplicated",
    "bytes_sparse",
];
/// How many lists and wrappers may stand around a version.
const DEEPEST: usize = 4;

/// Where the JSON starts, if that is what the text has.
pub(super) fn start(text: &str) -> Option<usize> {
    let line = first_lines(text).find(|line| starts_json(line.text))?;
    Some(line.at)
}

fn starts_json(line: &str) -> bool {
    let line = line.trim();
    match line.strip_prefix('[') {
        // A title or a log line can start with a bracket too.
        Some(rest) => rest.is_empty() || rest.trim_start().starts_with(['{', '[', ']', '"']),
        None => line.starts_with('{') || line == "null",
    }
}

pub(super) fn cut(text: &str, start: usize, sink: Sink) -> Result<(), Fault> {
    let mut reader = Reader {
        text,
        sink,
        headings: foldhash::HashMap::default(),
        wrapper: Wrapper::default(),
        repositories: Repositories::default(),
    };
    let Progress::StoppedAfter(objects_read) = reader.read_leading_objects(start)? else {
        return Ok(());
    };
    let values = serde_json::Deserializer::from_str(&text[start..]).into_iter::<&RawValue>();
    for value in values.skip(objects_read) {
        let value = value.map_err(|error| syntax_fault(text, start, &error))?;
        reader.read(value, 0)?;
    }
    Ok(())
}

fn syntax_fault(text: &str, start: usize, error: &serde_json::Error) -> Fault {
    let lines_before = text[start..]
        .split_inclusive('\n')
        .take(error.line().saturating_sub(1));
    let at = start + lines_before.map(str::len).sum::<usize>();
    if error.is_eof() {
        return Fault::new(at, "the JSON breaks off; the listing is truncated");
    }
    let message = format!(
        "this is not valid JSON: {}, in column {}",
        cause(error),
        error.column()
    );
    Fault::new(at, message)
}

/// serde's message without its line, which counts from the start of the value and not of the file.
fn cause(error: &serde_json::Error) -> String {
    let message = error.to_string();
    match message.split_once(" at line ") {
        Some((cause, _)) => cause.to_owned(),
        None => message,
    }
}

enum Progress {
    Done,
    /// What follows this many objects is something else, or is not valid.
    StoppedAfter(usize),
}

struct Reader<'a, 's> {
    text: &'a str,
    sink: Sink<'s>,
    /// Every row repeats the same keys, so each is looked up once.
    headings: foldhash::HashMap<Cow<'a, str>, Option<Heading>>,
    wrapper: Wrapper,
    repositories: Repositories,
}

/// What the objects around a list say of all the versions in it.
#[derive(Clone, Default)]
struct Wrapper {
    repository: Option<String>,
    dividers: Vec<(&'static str, String)>,
}

impl<'a> Reader<'a, '_> {
    /// JSON Lines are all objects. These are parsed at once, with no pass to find where each ends.
    fn read_leading_objects(&mut self, start: usize) -> Result<Progress, Fault> {
        let text = &self.text[start..];
        let mut objects = serde_json::Deserializer::from_str(text).into_iter::<Object>();
        let mut count = 0;
        loop {
            let from = objects.byte_offset();
            let object = match objects.next() {
                None => return Ok(Progress::Done),
                Some(Err(_)) => return Ok(Progress::StoppedAfter(count)),
                Some(Ok(object)) => object,
            };
            let written = text[from..objects.byte_offset()].trim_start();
            self.read_object(written, object, 0)?;
            count += 1;
        }
    }

    fn read(&mut self, value: &'a RawValue, depth: usize) -> Result<(), Fault> {
        match value.get().as_bytes() {
            b"null" => Ok(()),
            [b'[', ..] if depth < DEEPEST => {
                for item in self.parse::<Vec<&RawValue>>(value)? {
                    self.read(item, depth + 1)?;
                }
                Ok(())
            }
            [b'{', ..] if depth <= DEEPEST => {
                let object = self.parse(value)?;
                self.read_object(value.get(), object, depth)
            }
            _ => Err(self.fault(value, "expected an object with a name and a time")),
        }
    }

    /// An object is a version, or else wraps a list of them.
    fn read_object(
        &mut self,
        written: &'a str,
        object: Object<'a>,
        depth: usize,
    ) -> Result<(), Fault> {
        let Some(wrapped) = object.find(|key| is_among(trimmed(key), &WRAPPERS)) else {
            return self.read_version(written, object);
        };
        let outer = self.wrapper.clone();
        self.enter(&object)
            .map_err(|message| self.fault(wrapped, message))?;
        if wrapped.get().starts_with('{') {
            // `zfs list -j` has a map by name where the others have a list.
            for (_, item) in self.parse::<Object>(wrapped)?.entries {
                self.read(item, depth + 1)?;
            }
        } else {
            self.read(wrapped, depth + 1)?;
        }
        self.wrapper = outer;
        Ok(())
    }

    /// Notes what tells this wrapper's list from another's, so that the two never compete unseen.
    fn enter(&mut self, wrapper: &Object<'a>) -> Result<(), String> {
        if wrapper.has_any(&["archives"]) {
            if wrapper.value_of("encryption").get("id_hash").is_some() {
                return Err(OF_BORG_2.into());
            }
            let repository = wrapper.value_of("repository");
            self.wrapper.repository = self.repositories.name(self.text, &repository)?;
            return Ok(());
        }
        for (key, value) in &wrapper.entries {
            if let Ok(Some(heading)) = Heading::read(key)
                && heading.column == Column::Divider
            {
                let divider = (heading.name(), value.get().to_owned());
                self.wrapper.dividers.push(divider);
            }
        }
        Ok(())
    }

    fn read_version(&mut self, written: &'a str, mut object: Object<'a>) -> Result<(), Fault> {
        let at = offset_of(written, self.text);
        if object.has_any(&proxmox::KEYS) {
            let fields =
                serde_json::from_str(written).map_err(|error| Fault::new(at, cause(&error)))?;
            let row = proxmox::row(fields, at);
            return (self.sink)(&row.map_err(|message| Fault::new(at, message))?);
        }
        self.lift_properties(&mut object)?;
        let mut row = Row::at(at);
        row.dividers.clone_from(&self.wrapper.dividers);
        row.repository.clone_from(&self.wrapper.repository);
        if row.repository.is_some() || object.has_any(&["archive", "barchive"]) {
            if object.has_any(&["tags"]) && !object.has_any(&["barchive"]) {
                return Err(Fault::new(at, OF_BORG_2));
            }
            row.tool = Some(Tool::Borg);
            // Borg deletes by name, so its ID must not stand in for one.
            object
                .entries
                .retain(|(key, _)| !key.eq_ignore_ascii_case("id"));
        }
        row.labels = object.pairs_under("labels");
        row.attributes = object.pairs_under("attributes").unwrap_or_default();
        if row.attributes.is_empty() && object.has_any(&["uid"]) && object.has_any(&["volume"]) {
            row.attributes = object.benji_attributes();
        }
        for (key, value) in object.entries {
            let Some(heading) = self.heading(key, value)? else {
                continue;
            };
            let cell = match value.get().as_bytes() {
                b"null" => continue,
                [b'"', ..] => Cell::Text(self.string(value)?),
                [b'[', ..] => Cell::List(self.parse(value)?),
                _ => Cell::Text(value.get().into()),
            };
            row.set(heading, cell)
                .map_err(|message| self.fault(value, message))?;
        }
        (self.sink)(&row)
    }

    /// Turns the `"properties": {"guid": {"value": 1}}` of `zfs list -j` into `"guid": 1`.
    fn lift_properties(&self, object: &mut Object<'a>) -> Result<(), Fault> {
        let Some(properties) = object.find(|key| key.eq_ignore_ascii_case("properties")) else {
            return Ok(());
        };
        for (name, property) in self.parse::<Object>(properties)?.entries {
            let property: Object = self.parse(property)?;
            object.entries.retain(|(key, _)| *key != name);
            if let Some(value) = property.find(|key| key.eq_ignore_ascii_case("value")) {
                object.entries.push((name, value));
            }
        }
        Ok(())
    }

    fn heading(&mut self, key: Cow<'a, str>, value: &RawValue) -> Result<Option<Heading>, Fault> {
        if let Some(&known) = self.headings.get(&key) {
            return Ok(known);
        }
        let heading = Heading::read(&key).map_err(|message| self.fault(value, message))?;
        self.headings.insert(key, heading);
        Ok(heading)
    }

    /// A string with no escapes need not be parsed again.
    fn string(&self, value: &'a RawValue) -> Result<Cow<'a, str>, Fault> {
        if let Some(rest) = value.get().strip_prefix('"')
            && let Some(inner) = rest.strip_suffix('"')
            && !inner.contains('\\')
        {
            return Ok(inner.into());
        }
        let Text(text) = self.parse(value)?;
        Ok(text)
    }

    fn parse<T: Deserialize<'a>>(&self, value: &'a RawValue) -> Result<T, Fault> {
        serde_json::from_str(value.get()).map_err(|error| self.fault(value, cause(&error)))
    }

    fn fault(&self, value: &RawValue, message: impl Into<String>) -> Fault {
        Fault::new(offset_of(value.get(), self.text), message)
    }
}

/// A string that is borrowed unless it has escapes.
#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

/// Unlike a map, it keeps its keys in order, with any that are repeated.
struct Object<'a> {
    entries: Vec<(Cow<'a, str>, &'a RawValue)>,
}

impl<'a> Object<'a> {
    fn find(&self, is_wanted: impl Fn(&str) -> bool) -> Option<&'a RawValue> {
        let &(_, value) = self.entries.iter().find(|(key, _)| is_wanted(key))?;
        Some(value)
    }

    fn has_any(&self, keys: &[&str]) -> bool {
        self.find(|key| is_among(trimmed(key), keys)).is_some()
    }

    /// Null if it has no such key.
    fn value_of(&self, wanted: &str) -> Value {
        let written = self.find(|key| trimmed(key).eq_ignore_ascii_case(wanted));
        let value = written.and_then(|value| serde_json::from_str(value.get()).ok());
        value.unwrap_or_default()
    }

    /// The entries of an inner object, if each is a single value.
    fn pairs_under(&self, wanted: &str) -> Option<Vec<(String, String)>> {
        let inner = self.find(|key| trimmed(key).eq_ignore_ascii_case(wanted))?;
        let mut pairs = Vec::new();
        for (key, value) in serde_json::from_str::<Map<_, _>>(inner.get()).ok()? {
            pairs.push((key, scalar(value)?));
        }
        Some(pairs)
    }

    fn benji_attributes(&self) -> Vec<(String, String)> {
        let mut pairs = Vec::new();
        for name in BENJI_ATTRIBUTES {
            if let Some(value) = self.find(|key| trimmed(key).eq_ignore_ascii_case(name))
                && let Ok(value) = serde_json::from_str(value.get())
                && let Some(text) = scalar(value)
            {
                pairs.push((name.to_owned(), text));
            }
        }
        pairs
    }
}

/// Each key is compared many times, and hardly any has blanks to trim.
#[inline]
fn trimmed(key: &str) -> &str {
    match key.as_bytes() {
        [b'!'..=b'~', .., b'!'..=b'~'] => key,
        _ => key.trim(),
    }
}

fn scalar(value: Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text),
        Value::Number(_) | Value::Bool(_) => Some(value.to_string()),
        Value::Null | Value::Array(_) | Value::Object(_) => None,
    }
}

impl<'a> Deserialize<'a> for Object<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self {
            entries: Vec::with_capacity(8),
        })
    }
}

impl<'a> Visitor<'a> for Object<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((Text(key), value)) = map.next_entry()? {
            self.entries.push((key, value));
        }
        Ok(self)
    }
}

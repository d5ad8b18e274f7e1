//! Reads a command's arguments by a table of the tool's options.
//!
//! An option that was dropped could have kept the tool from removing something. So only those that
//! the table knows to be harmless are passed over, and one that it lacks is an error.

use std::{iter::Peekable, slice};

use super::{Fault, Value, shell::Word, split_at_equals, starts_with_flag, truth};
use crate::{quoted, suggest};

/// How a tool reads its options.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    /// As getopt and Python's argparse: a name may be cut short, and letters may be joined.
    Getopt,
    /// As Go's pflag: a name is never cut short, a value may look like a flag, and a switch may
    /// have a value after `=`.
    Pflag,
    /// As Perl's Getopt::Long: a name may be cut short or have one dash, and a truth value may
    /// follow a switch.
    Perl,
}

/// Every option of one tool. Names are written with their dashes, and with blanks between them.
#[derive(Debug)]
pub struct Options<F: 'static> {
    /// How they are written.
    pub style: Style,
    /// Those with a value that the reader honours, and what it calls each.
    pub values: &'static [(&'static str, F)],
    /// Those without one that it honours.
    pub switches: &'static [(&'static str, F)],
    /// Those with a value that cannot bear on what the tool removes.
    pub harmless_values: &'static str,
    /// Likewise, without a value.
    pub harmless_switches: &'static str,
    /// Harmless switches that one of some words may follow.
    pub harmless_choices: &'static [(&'static str, &'static str)],
    /// Those that cannot be honoured, and why.
    pub refused: &'static [(&'static str, &'static str)],
    /// Those that show the command to be another tool's, and what to say of them.
    pub foreign: &'static [(&'static str, &'static str)],
}

/// What a command was given, less the harmless options.
#[derive(Debug)]
pub struct Arguments<'a, F> {
    /// In the order written.
    pub options: Vec<(F, Value<'a>)>,
    /// The words that are neither an option nor its value.
    pub operands: Vec<&'a Word>,
}

/// What the table says of an option. A harmless one has no `F`.
#[derive(Clone, Copy)]
enum Entry<F> {
    Value(Option<F>),
    Switch(Option<F>),
    Choice(&'static str),
    Refused(&'static str),
}

impl<F: Copy> Options<F> {
    /// A table with nothing in it, to start from.
    pub const NONE: Self = Self {
        style: Style::Getopt,
        values: &[],
        switches: &[],
        harmless_values: "",
        harmless_switches: "",
        harmless_choices: &[],
        refused: &[],
        foreign: &[],
    };

    /// Reads the words that follow the program or its verb.
    pub fn scan<'a>(&self, words: &'a [Word]) -> Result<Arguments<'a, F>, Fault> {
        let mut scanner = Scanner {
            table: self,
            entries: self.entries(),
            rest: words.iter().peekable(),
            options: Vec::new(),
        };
        let mut operands = Vec::new();
        while let Some(word) = scanner.rest.next() {
            if word.text == "--" {
                operands.extend(&mut scanner.rest);
            } else if word.text.starts_with('-') {
                let read = scanner.read(word);
                read.map_err(|message| Fault::at(word, message))?;
            } else {
                operands.push(word);
            }
        }
        let options = scanner.options;
        Ok(Arguments { options, operands })
    }

    /// Whether the table has an option of exactly this name.
    pub fn has(&self, name: &str) -> bool {
        self.entries().iter().any(|(known, _)| *known == name)
    }

    fn entries(&self) -> Vec<(&'static str, Entry<F>)> {
        let mut entries = Vec::new();
        let mut add = |names: &'static str, entry| {
            entries.extend(names.split_whitespace().map(|name| (name, entry)));
        };
        for &(names, flag) in self.values {
            add(names, Entry::Value(Some(flag)));
        }
        for &(names, flag) in self.switches {
            add(names, Entry::Switch(Some(flag)));
        }
        add(self.harmless_values, Entry::Value(None));
        add(self.harmless_switches, Entry::Switch(None));
        for &(names, words) in self.harmless_choices {
            add(names, Entry::Choice(words));
        }
        for &(names, why) in self.refused {
            add(names, Entry::Refused(why));
        }
        add(
            "--help -h --version",
            Entry::Refused("the tool removes nothing with it"),
        );
        entries
    }
}

struct Scanner<'a, 't, F: 'static> {
    table: &'t Options<F>,
    entries: Vec<(&'static str, Entry<F>)>,
    rest: Peekable<slice::Iter<'a, Word>>,
    options: Vec<(F, Value<'a>)>,
}

impl<'a, F: Copy> Scanner<'a, '_, F> {
    /// `word` starts with a dash.
    fn read(&mut self, word: &'a Word) -> Result<(), String> {
        let (typed, attached) = split_at_equals(&word.text);
        self.refuse_foreign(typed)?;
        let long = format!("--{}", typed.trim_start_matches('-').trim_end());
        let long = long.to_ascii_lowercase();
        if typed.starts_with("--") || self.table.style == Style::Perl {
            let (name, entry) = self.find_long(&long, typed)?;
            return self.take(name, entry, word, attached);
        }
        // `-dry-run` lacks a dash, and is not `-d` with the value `ry-run`.
        if typed == "-" || self.find(&long).is_some() {
            return Err(self.unknown(typed));
        }
        self.read_letters(word, typed)
    }

    /// Reads such as `-qd7`: any switches, and then perhaps one option with its value.
    fn read_letters(&mut self, word: &'a Word, typed: &str) -> Result<(), String> {
        for (at, letter) in word.text.char_indices().skip(1) {
            let found = self.find_letter(letter);
            let (name, entry) = found.ok_or_else(|| self.unknown(typed))?;
            if let Entry::Value(_) = entry {
                let attached = match &word.text[at + letter.len_utf8()..] {
                    "" => None,
                    "=" => Some("="),
                    rest => Some(rest.strip_prefix('=').unwrap_or(rest)),
                };
                return self.take(name, entry, word, attached);
            }
            self.take(name, entry, word, None)?;
        }
        Ok(())
    }

    fn take(
        &mut self,
        name: &str,
        entry: Entry<F>,
        word: &'a Word,
        attached: Option<&'a str>,
    ) -> Result<(), String> {
        let attached = attached.map(|text| Value { text, word });
        let (flag, value) = match entry {
            Entry::Refused(why) => return Err(format!("coppice cannot honour {name}: {why}")),
            Entry::Value(flag) => {
                let may_be_flag = self.table.style == Style::Pflag;
                let value = attached
                    .or_else(|| self.next_if(|next| may_be_flag || !starts_with_flag(next)));
                let value = value.ok_or_else(|| format!("expected a value after {name}"))?;
                (flag, Some(value))
            }
            Entry::Switch(flag) => (flag, self.value_of_switch(name, attached)?),
            Entry::Choice(words) => {
                let is_choice = |next: &str| is_among(next, words);
                (None, attached.or_else(|| self.next_if(is_choice)))
            }
        };
        if let Some(flag) = flag {
            let value = value.unwrap_or(Value { text: "", word });
            self.options.push((flag, value));
        }
        Ok(())
    }

    fn value_of_switch(
        &mut self,
        name: &str,
        attached: Option<Value<'a>>,
    ) -> Result<Option<Value<'a>>, String> {
        let is_truth = |text: &str| truth(text).is_some();
        match (attached, self.table.style) {
            (None, Style::Perl) => Ok(self.next_if(is_truth)),
            (None, _) => Ok(None),
            (Some(value), Style::Perl | Style::Pflag) if is_truth(value.text) => Ok(attached),
            // As in `--verbose=2`.
            (Some(value), Style::Pflag) if value.text.parse::<u8>().is_ok() => Ok(attached),
            (Some(value), _) => Err(format!("{name} cannot take {}", quoted(value.text))),
        }
    }

    fn next_if(&mut self, fits: impl Fn(&str) -> bool) -> Option<Value<'a>> {
        self.rest.next_if(|next| fits(&next.text)).map(Value::of)
    }

    fn find(&self, name: &str) -> Option<(&'static str, Entry<F>)> {
        let mut entries = self.entries.iter().copied();
        entries.find(|(known, _)| *known == name)
    }

    /// A capital that pflag's tool does not have stands for the small letter.
    fn find_letter(&self, letter: char) -> Option<(&'static str, Entry<F>)> {
        let name = format!("-{letter}");
        match self.find(&name) {
            None if self.table.style == Style::Pflag => self.find(&name.to_ascii_lowercase()),
            found => found,
        }
    }

    fn find_long(&self, long: &str, typed: &str) -> Result<(&'static str, Entry<F>), String> {
        if let Some(found) = self.find(long) {
            return Ok(found);
        }
        let may_be_cut = self.table.style != Style::Pflag;
        let entries = self.entries.iter().copied();
        let mut fitting = entries.filter(|(name, _)| may_be_cut && name.starts_with(long));
        match (fitting.next(), fitting.next()) {
            (None, _) => Err(self.unknown(typed)),
            (Some(only), None) => Ok(only),
            (Some((first, _)), Some((second, _))) => {
                Err(format!("{long} could be {first} or {second}"))
            }
        }
    }

    fn refuse_foreign(&self, typed: &str) -> Result<(), String> {
        for (names, whose) in self.table.foreign {
            if is_among(typed, names) {
                return Err(format!("unknown flag {}; {whose}", quoted(typed)));
            }
        }
        Ok(())
    }

    fn unknown(&self, typed: &str) -> String {
        let names = self.entries.iter().map(|(name, _)| name);
        let mut long_names = names.filter_map(|name| name.strip_prefix("--"));
        let hint = match suggest(typed.trim_start_matches('-'), long_names.clone()) {
            Some(near) => format!("did you mean `--{near}`?"),
            None => format!("expected one such as --{}", long_names.next().unwrap_or("")),
        };
        format!("unknown flag {}; {hint}", quoted(typed))
    }
}

fn is_among(word: &str, words: &str) -> bool {
    words.split_whitespace().any(|known| known == word)
}

//! Reads a command line as `zfs` and `zpool` do.

const FLAGS_WITH_A_VALUE: &str = "dmostS";

pub struct Arguments<'a> {
    pub subcommand: &'a str,
    /// Each letter, with its value if it takes one.
    flags: Vec<(char, &'a str)>,
    pub operands: Vec<&'a str>,
}

impl<'a> Arguments<'a> {
    pub fn read(words: &[&'a str]) -> Self {
        let mut arguments = Self {
            subcommand: words[0],
            flags: Vec::new(),
            operands: Vec::new(),
        };
        let mut rest = words[1..].iter().copied();
        while let Some(word) = rest.next() {
            if word == "--" {
                arguments.operands.extend(&mut rest);
            } else if word.starts_with('-') && word != "-" {
                arguments.read_flags(word, &mut rest);
            } else {
                arguments.operands.push(word);
            }
        }
        arguments
    }

    fn read_flags(&mut self, word: &'a str, rest: &mut impl Iterator<Item = &'a str>) {
        for (index, letter) in word.char_indices().skip(1) {
            if FLAGS_WITH_A_VALUE.contains(letter) {
                let value = match &word[index + 1..] {
                    "" => rest.next().unwrap(),
                    attached => attached,
                };
                self.flags.push((letter, value));
                return;
            }
            self.flags.push((letter, ""));
        }
    }

    pub fn has(&self, letter: char) -> bool {
        self.value(letter).is_some()
    }

    pub fn value(&self, letter: char) -> Option<&'a str> {
        let found = self.flags.iter().find(|(flag, _)| *flag == letter);
        found.map(|&(_, value)| value)
    }

    /// A flag's value, divided at its commas.
    pub fn list(&self, letter: char, default: &'a str) -> Vec<&'a str> {
        self.value(letter).unwrap_or(default).split(',').collect()
    }

    /// A flag that the model passed over could make it answer another question than was asked.
    pub fn allow_only(&self, letters: &str) {
        for (flag, _) in &self.flags {
            assert!(
                letters.contains(*flag),
                "the model of zfs lacks `{} -{flag}`",
                self.subcommand
            );
        }
    }
}

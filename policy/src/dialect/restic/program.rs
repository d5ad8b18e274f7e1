//! Where restic's own arguments start in a pasted command.

use coppice_text::command::{
    Fault,
    shell::{self, Word},
};

use super::flags;
use crate::dialect::{indirect, script::as_a_flag};

/// Leaves out the program, and whatever runs it: sudo, docker, variables or a cron schedule.
pub(super) fn after(words: &[Word]) -> Result<&[Word], Fault> {
    let starts_with_flag = words.first().is_some_and(|word| word.text.starts_with('-'));
    let verb = words.iter().position(|word| word.text == "forget");
    let before_verb = &words[..verb.unwrap_or(words.len())];
    if starts_with_flag || before_verb.is_empty() {
        return Ok(words);
    }
    let Some(program) = find_program(before_verb, verb.is_some()) else {
        return Ok(words);
    };
    let runner = &words[..=program];
    let decides = |word: &&Word| flags::is_deciding(&word.text) || indirect::has_long_filter(word);
    if let Some(word) = runner.iter().find(decides) {
        return Err(as_a_flag(word));
    }
    let may_be_flags = words[program].expands && !is_variable_for_restic(&words[program]);
    if may_be_flags && has_earlier_program(&words[..program]) {
        return Err(Fault::at(&words[program], shell::EXPANDED));
    }
    Ok(&words[program + 1..])
}

/// As the second word of `$SUDO $RESTIC forget` is.
fn is_variable_for_restic(word: &Word) -> bool {
    let name = word.text.trim_matches(['$', '{', '}']).to_ascii_lowercase();
    ["restic", "restic_bin", "restic_cmd"].contains(&name.as_str())
}

/// In `restic $RESTIC_OPTIONS forget`, the variable holds flags and not the program.
fn has_earlier_program(words: &[Word]) -> bool {
    words.iter().enumerate().any(|(index, word)| {
        let is_value = index > 0 && words[index - 1].text.starts_with('-');
        let is_program = word.expands || is_named_like_restic(word);
        is_program && !is_value && !word.text.contains('=')
    })
}

/// The first word after which only restic's flags follow. If any are named like restic, it is one
/// of those, so that a misspelt flag of restic's is never taken for one of sudo's.
fn find_program(words: &[Word], has_verb: bool) -> Option<usize> {
    let mut candidates: Vec<usize> = (0..words.len()).collect();
    candidates.retain(|&index| !words[index].text.starts_with('-'));
    let is_named = |&index: &usize| {
        let is_value = index > 0 && flags::takes_ignored_value(&words[index - 1].text);
        is_named_like_restic(&words[index]) && !is_value
    };
    if !has_verb || candidates.iter().any(is_named) {
        candidates.retain(is_named);
    }
    let fits = |&index: &usize| flags::arguments(&words[index + 1..]).is_ok();
    let fitting = candidates.iter().copied().take(MOST_TRIED).find(fits);
    fitting.or(candidates.last().copied())
}

/// Each try reads all the words again.
const MOST_TRIED: usize = 64;

fn is_named_like_restic(word: &Word) -> bool {
    word.program().to_ascii_lowercase().contains("restic")
}

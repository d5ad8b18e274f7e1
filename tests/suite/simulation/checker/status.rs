//! `coppice status` is red exactly when it should be, and a policy that flips is reported.

use crate::simulation::{
    mishap::Mishap,
    observed::Observed,
    tally::Tally,
    terms::{DAY, Terms},
};

#[derive(Default)]
pub struct Evidence {
    /// How many passes in a row the mistyped command has run before, with the memory whole.
    mistyped_runs: u32,
    /// The terms of the latest passes, for as long as nothing else has gone wrong, and their times.
    terms: Vec<(Terms, i64)>,
}

impl Evidence {
    pub fn check(&mut self, pass: &Observed, tally: &mut Tally) -> Result<(), String> {
        check_main_command(pass, tally)?;
        self.check_mistyped_command(pass, tally)?;
        self.check_flips(pass, tally)
    }

    fn check_mistyped_command(&mut self, pass: &Observed, tally: &mut Tally) -> Result<(), String> {
        let circumstances = &pass.circumstances;
        self.mistyped_runs += 1;
        if !circumstances.runs_mistyped_command
            || circumstances.damages_memory
            || circumstances.is_clock_wrong
        {
            self.mistyped_runs = 0;
        }
        if self.mistyped_runs >= 2 {
            // With a damaged memory, it is red and shows no command.
            let is_shown = pass.status.is_mistyped_red == Some(true);
            ensure!(
                pass.status.is_red && (is_shown || pass.status.is_main_red.is_none()),
                "a command keeps failing, and status does not say so"
            );
            tally.count("status: a command keeps failing");
        }
        Ok(())
    }

    fn check_flips(&mut self, pass: &Observed, tally: &mut Tally) -> Result<(), String> {
        let circumstances = &pass.circumstances;
        let is_ordinary = circumstances.mishap.is_none()
            && !circumstances.is_clock_wrong
            && !circumstances.damages_memory
            && !circumstances.accepts_policy
            && pass.report.listed.iter().any(|name| name == "tank/data");
        if !is_ordinary {
            self.terms.clear();
            return Ok(());
        }
        let now = circumstances.now;
        let terms = circumstances.configuration.policy_terms(false);
        self.terms.push((terms, now));
        if let [.., (a, since), (b, _), (c, _), (d, _)] = &self.terms[..]
            && (a == c && b == d && a != b)
            && now - since < 7 * DAY
        {
            ensure!(
                pass.report.has_warned("policy-flips"),
                "two policies take turns, and no warning says so"
            );
            tally.count("warned: policies take turns");
        }
        Ok(())
    }
}

fn check_main_command(pass: &Observed, tally: &mut Tally) -> Result<(), String> {
    let Observed { report, status, .. } = pass;
    // The first steps are those that say that a pass has begun. A reload is no failure.
    let may_not_show = matches!(
        pass.circumstances.mishap,
        Some(Mishap::KillAtStep(0 | 1) | Mishap::ReloadAfterDestroy)
    );
    if report.was_killed && may_not_show {
        return Ok(());
    }
    if report.is_red {
        ensure!(status.is_red, "the pass is red, and status is green");
        tally.count_if(report.was_killed, "status: a pass was killed");
    } else {
        ensure!(
            status.is_main_red == Some(false),
            "the pass is green, and status does not say so"
        );
    }
    Ok(())
}

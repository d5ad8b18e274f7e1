//! Notes on how the jobs are set up, for whoever reads `coppice status`.

use coppice_text::counted;

use super::{
    context::Pass,
    job::{Caller, Job},
};
use crate::retention::Base;

pub(super) fn give(pass: &Pass) {
    let reporter = &pass.reporter;
    let is_scheduled = matches!(pass.settings.caller, Caller::AgentOnce | Caller::Daemon);
    if is_scheduled && let Some(jobs) = name_jobs(pass, |job| job.dry_run) {
        let count = counted(reporter.totals().would_destroy, "version");
        let example = reporter.figures.borrow().example.clone();
        let example = example.map_or(String::new(), |name| format!(", among them {name}"));
        let message = format!(
            "this is a dry run of {jobs}: {count} would go{example}. The agent's log names them all. To \
             go live, take out `dry_run: true` and the flag --dry-run; in the chart, set agent.dryRun to false"
        );
        reporter.note("dry-run", message);
    }

    let is_exposed = |job: &Job| {
        let is_named = matches!(job.retention.base, Base::Named(_)) || job.policy_property;
        is_named && job.policy_change_delay.is_zero()
    };
    if let Some(jobs) = name_jobs(pass, is_exposed) {
        let message = format!(
            "the policy of {jobs} is the server's, and a slip there would act at once. Set \
             policy_change_delay, or --policy-change-delay, such as 24h"
        );
        reporter.note("no-change-delay", message);
    }
}

fn name_jobs(pass: &Pass, is_meant: impl Fn(&Job) -> bool) -> Option<String> {
    let mut jobs = pass.settings.jobs.iter().filter(|job| is_meant(job));
    let first = &jobs.next()?.name;
    Some(match jobs.count() {
        0 => format!("the job {first}"),
        more => format!("the job {first} and {more} more"),
    })
}

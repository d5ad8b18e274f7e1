//! Writes a host's configuration as a person would, and has the product read it.

use std::path::Path;

use coppice_agent::{
    daemon::Config,
    pass::{Caller, Settings},
};

use crate::simulation::{
    setup::{OFFLINE_DAYS, Privilege, Replication, Scope, Setup},
    terms::{BACKUP_POLICY, Configuration, Rule, Target},
};

pub const MAIN_COMMAND: &str = "main";
pub const MISTYPED_COMMAND: &str = "mistyped";
const TIMER_AND_SYNCOID: &str = "^(auto|syncoid)_";

pub fn settings(setup: &Setup, configuration: &Configuration, directory: &Path) -> Settings {
    let zfs = match setup.privilege {
        Privilege::Root => "zfs: sudo -n zfs",
        Privilege::User => "channel_programs: false",
        Privilege::WrappedUser => "zfs: chroot /host zfs",
    };
    let mut jobs = vec![main_job(setup, configuration)];
    if setup.replication == Replication::PrunedBackup {
        jobs.push(backup_job(setup, configuration));
    }
    let mut yaml = format!(
        "servers: ['http://127.0.0.1:1']\nstate_dir: state\nbatch_size: {}\n{zfs}\njobs:\n",
        setup.batch_size
    );
    for keys in jobs {
        yaml += &format!("  - {{{}}}\n", keys.join(", "));
    }
    let mut settings = match Config::parse(&yaml, directory) {
        Ok(config) => config.settings,
        Err(error) => panic!("{error}\n{yaml}"),
    };
    // Only a file with a server may name a policy, and only a pass with none asks the injected engine.
    settings.server.servers.clear();
    settings.command = MAIN_COMMAND.into();
    if configuration.moves % 4 >= 2 {
        settings.caller = Caller::Prune;
    }
    settings
}

/// A second command on the same host, whose dataset does not exist.
pub fn mistyped(directory: &Path) -> Settings {
    let yaml =
        "state_dir: state\njobs: [{name: j, datasets: tank/typo, prefix: x, policy: latest1}]";
    let mut settings = Config::parse(yaml, directory).unwrap().settings;
    settings.command = MISTYPED_COMMAND.into();
    settings.caller = Caller::Prune;
    settings
}

fn common_keys(setup: &Setup, moves: u32) -> Vec<String> {
    let mut keys = vec![match (setup.scope, moves) {
        (Scope::Timer, 0) => "prefix: auto_".to_owned(),
        (Scope::Timer, _) => format!("pattern: '^auto_(?:{moves})?'"),
        (Scope::TimerAndSyncoid, _) => format!("pattern: '{TIMER_AND_SYNCOID}(?:{moves})?'"),
        (Scope::All, 0) => "all_snapshots: true".to_owned(),
        (Scope::All, _) => format!("pattern: '^(?:{moves})?'"),
    }];
    if setup.delay_days > 0 {
        keys.push(format!("policy_change_delay: {}d", setup.delay_days));
    }
    keys
}

fn main_job(setup: &Setup, configuration: &Configuration) -> Vec<String> {
    let mut keys = common_keys(setup, configuration.moves);
    keys.push("name: data".into());
    keys.push(datasets_and_replicas(setup));
    if setup.names_its_policies {
        keys.push("policy_name: standard".into());
    } else {
        keys.push(format!("policy: {}", policy_text(&configuration.policy)));
    }
    if setup.min_age_days > 0 {
        keys.push(format!("min_age: {}d", setup.min_age_days));
    }
    if let Some(count) = setup.keep_bookmarks {
        keys.push(format!("keep_bookmarks: {count}"));
    }
    let Some(target) = configuration.target else {
        return keys;
    };
    keys.push("exclude: [tank/data/scratch]".into());
    keys.push(match target {
        Target::Percent(percent) => format!("free_space: '{percent}%'"),
        Target::Bytes(bytes) => format!("free_space: {bytes}B"),
    });
    if setup.names_its_policies {
        keys.push("minimum_policy_name: least".into());
    } else {
        let minimum = policy_text(&configuration.minimum);
        keys.push(format!("minimum_policy: {minimum}"));
    }
    keys
}

fn datasets_and_replicas(setup: &Setup) -> String {
    let tree = "datasets: ['tank/data<']";
    match setup.replication {
        Replication::None => "datasets: ['<']".into(),
        Replication::Syncoid => tree.into(),
        Replication::Remote => {
            format!("{tree}, replicas: [{{dataset: vault/data, zfs: ssh vault zfs}}]")
        }
        Replication::Rotated if setup.has_twins => {
            format!("{tree}, replicas: [disk/data], replica_offline: {OFFLINE_DAYS}d")
        }
        Replication::Rotated => {
            format!("{tree}, replicas: [even/data, odd/data], replica_offline: {OFFLINE_DAYS}d")
        }
        Replication::PrunedBackup => format!("{tree}, replicas: [backup/data]"),
    }
}

fn backup_job(setup: &Setup, configuration: &Configuration) -> Vec<String> {
    let mut keys = common_keys(setup, configuration.moves);
    keys.push("name: backup, datasets: ['backup/data<']".into());
    keys.push(format!("policy: {}", policy_text(&BACKUP_POLICY)));
    keys
}

pub fn policy_text(rules: &[Rule]) -> String {
    format!("{{rules: [{}]}}", rules_text(rules))
}

/// A floor has a scope of its own. Here it is always the job's.
pub fn floor_text(rules: &[Rule], scope: Scope) -> String {
    let scope = match scope {
        Scope::Timer => "prefix: auto_".to_owned(),
        Scope::TimerAndSyncoid => format!("patterns: ['{TIMER_AND_SYNCOID}']"),
        Scope::All => return policy_text(rules),
    };
    format!("{{scope: {{{scope}}}, rules: [{}]}}", rules_text(rules))
}

fn rules_text(rules: &[Rule]) -> String {
    let mut written = Vec::new();
    for &rule in rules {
        written.push(format!("{{{}}}", rule_text(rule)));
    }
    written.join(", ")
}

fn rule_text(rule: Rule) -> String {
    match rule {
        Rule::Last(count) => format!("last: {count}"),
        Rule::WithinDays(days) => {
            format!("within: {{duration: {{days: {days}}}, measured_from: now}}")
        }
        Rule::Periods(unit, count) => {
            let unit = format!("{unit:?}").to_lowercase();
            format!("periods: {{unit: {unit}, count: {count}}}")
        }
        Rule::Calendar {
            days,
            weeks,
            months: 0,
        } => format!("calendar: {{days: {days}, weeks: {weeks}}}"),
        Rule::Calendar {
            days,
            weeks,
            months,
        } => format!("calendar: {{days: {days}, weeks: {weeks}, months: {months}}}"),
        Rule::NotReplicated => "not_replicated: {}".into(),
    }
}

//! What holds for a policy because it is that of a job in an agent's configuration.

use coppice_agent::{
    failure::Failure,
    pass::{Job, Settings},
    retention::Base,
    service::ServerSettings,
};
use coppice_policy::{Inventory, Loader, Version};
use coppice_text::{counted, quoted};

use super::listing_fit::{dataset_of, is_of_zfs};
use crate::output;

#[derive(Clone)]
pub(super) struct JobSource {
    /// The whole file's, since a dataset falls to the job that fits it best.
    settings: Settings,
    pub(super) job: Job,
}

impl JobSource {
    /// With no `name`, there must be only one job.
    pub(super) fn pick(settings: Settings, name: Option<&str>) -> Result<Self, Failure> {
        let job = match (name, &settings.jobs[..]) {
            (Some(name), jobs) => jobs.iter().find(|job| job.name == name),
            (None, [only]) => Some(only),
            (None, _) => None,
        };
        if let Some(job) = job.cloned() {
            return Ok(Self { settings, job });
        }
        let names: Vec<_> = settings.jobs.iter().map(|job| quoted(&job.name)).collect();
        Err(Failure::bad_input(format!(
            "say with --job which of these to take: {}",
            names.join(", ")
        )))
    }

    /// Who decides. The file's servers do if only they have the policy, and the `flags` name none.
    pub(super) fn server(&self, flags: &ServerSettings) -> ServerSettings {
        let of_file = &self.settings.server;
        if !flags.servers.is_empty() || of_file.servers.is_empty() {
            return flags.clone();
        }
        if let Base::Inline(_) = self.job.retention.base {
            output::warning(
                "the configuration's servers are not asked, so their floor may keep more; to ask one, give --server",
            );
            return flags.clone();
        }
        // The agent's own credentials may be for root alone to read.
        let flags = flags.clone();
        let of_file = of_file.clone();
        ServerSettings {
            servers: of_file.servers,
            tls_ca: flags.tls_ca.or(of_file.tls_ca),
            tls_cert: flags.tls_cert.or(of_file.tls_cert),
            tls_key: flags.tls_key.or(of_file.tls_key),
            token_file: flags.token_file.or(of_file.token_file),
            insecure_plaintext: flags.insecure_plaintext || of_file.insecure_plaintext,
            ..flags
        }
    }

    /// Gives a test of whether a version is the job's. One that is not of a ZFS dataset always is.
    pub(super) fn has<'v>(&self) -> impl FnMut(&Version<'v>) -> bool {
        // Listings come dataset by dataset, so each is looked up about once.
        let mut last = ("", true);
        move |version| {
            let dataset = dataset_of(version);
            if dataset != last.0 {
                let is_its = |dataset| self.settings.assigns(&dataset, &self.job.name);
                last = (dataset, dataset.parse().map_or(true, is_its));
            }
            last.1 || version.is_backup() || !is_of_zfs(version)
        }
    }

    /// Leaves out the versions of other datasets, and says what else of the job is not applied.
    pub(super) fn narrow(&self, inventory: Inventory) -> Result<Inventory, Failure> {
        let name = quoted(&self.job.name);
        for (key, is_set) in [
            ("by_property", !self.job.by_property.is_empty()),
            ("policy_property", self.job.policy_property),
            ("replicas", !self.job.replicas.is_empty()),
        ] {
            if is_set && !inventory.is_empty() {
                output::warning(format!(
                    "`{key}` of the job {name} is not applied here; `coppice agent --once --dry-run` applies it"
                ));
            }
        }
        let own = inventory.iter().filter(self.has()).count();
        if own == inventory.len() {
            return Ok(inventory);
        }
        let others = counted((inventory.len() - own) as u64, "version");
        output::warning(format!(
            "left out {others} of datasets that the job {name} does not have"
        ));
        let mut loader = Loader::with_capacity(own);
        for version in inventory.iter().filter(self.has()) {
            loader.push(&version).map_err(Failure::failed)?;
        }
        loader.finish().map_err(|(_, error)| Failure::failed(error))
    }
}

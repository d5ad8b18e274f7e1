//! The flags that say how to read a listing.

use std::{
    io::{self, IsTerminal},
    path::Path,
};

use coppice_agent::{failure::Failure, input};
use coppice_policy::{Inventory, Policy, Zone};
use coppice_text::decode;

use super::{
    listing_fit,
    policy_args::{Given, PolicyArgs},
};
use crate::{
    listing::{self, DateOrder, Listing, Options},
    output,
};

#[derive(clap::Args)]
#[command(next_help_heading = "Listing")]
pub(super) struct ListingArgs {
    /// The columns of a listing that has no header, as given to `zfs list -o`
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    columns: Vec<String>,
    /// The order of day, month and year in dates such as 03/04/2026, where the listing does not settle it
    #[arg(long, value_name = "ORDER")]
    date_order: Option<DateOrder>,
    /// The IANA zone of dates in the listing that have none, if it is not that of the periods, as with `TZ=UTC borg list` [default: --timezone]
    #[arg(long, value_name = "ZONE")]
    listing_timezone: Option<Zone>,
    /// For a listing with no times: take each from the date in its name, and leave out names that have none
    #[arg(long)]
    time_from_name: bool,
}

impl ListingArgs {
    /// With no path, standard input is read, unless that would only wait for someone to type.
    /// `given` are the policies that it is for. The first gives the zone, and the last the
    /// datasets.
    pub(super) async fn read(
        &self,
        path: Option<&Path>,
        policy: &PolicyArgs,
        given: &[&Given],
    ) -> Result<Listing, Failure> {
        if path.is_none() && io::stdin().is_terminal() {
            return Err(Failure::bad_input(
                "expected a listing: name a file, or pipe in the output of `zfs list`, `restic snapshots` or `benji -m ls`",
            ));
        }
        let path = path.unwrap_or(Path::new("-"));
        if input::is_stdin(path) && policy.policy_file.as_deref().is_some_and(input::is_stdin) {
            return Err(Failure::bad_input(
                "the policy and the listing cannot both come from standard input",
            ));
        }
        let mut listing = read_file(path, &self.options(given))?;
        if let Some(job) = given.last().and_then(|given| given.job.as_ref()) {
            listing.inventory = job.narrow(listing.inventory)?;
        }
        for given in given {
            listing_fit::check(&listing, given).await?;
        }
        Ok(listing)
    }

    /// For a command that can do without a listing.
    pub(super) async fn read_if_named(
        &self,
        path: Option<&Path>,
        policy: &PolicyArgs,
        given: &[&Given],
    ) -> Result<Inventory, Failure> {
        match path {
            Some(_) => Ok(self.read(path, policy, given).await?.inventory),
            None => Ok(Inventory::default()),
        }
    }

    fn options(&self, given: &[&Given]) -> Options {
        let mut policies = given.iter().map(|given| given.inline());
        let knows_checkpoints = |policy: &Policy| policy.is_unfinished("a.checkpoint");
        let mut options = Options {
            columns: self.columns.clone(),
            date_order: self.date_order,
            time_from_name: self.time_from_name,
            policy_knows_checkpoints: policies.all(|policy| policy.is_some_and(knows_checkpoints)),
            ..Options::default()
        };
        if let Some(zone) = &self.listing_timezone {
            options.zone = zone.clone();
            options.zone_was_given = true;
        } else if let Some(Given { retention, .. }) = given.first() {
            options.zone = retention.timezone();
            options.zone_was_given =
                retention.adjustments.timezone.is_some() || options.zone != Zone::default();
        }
        options
    }
}

/// Also prints the listing's warnings.
fn read_file(path: &Path, options: &Options) -> Result<Listing, Failure> {
    let origin = input::origin(path);
    let bytes = input::read_bytes(path)?;
    let decoded =
        decode(&bytes).map_err(|error| Failure::bad_input(format!("{origin}: {error}")))?;
    if let Some(line) = decoded.guessed_line {
        output::warning(format!(
            "{origin}, line {line}: this is not UTF-8, and was read as Windows-1252. If accented letters look wrong, save it as UTF-8"
        ));
    }
    let listing = listing::read(&decoded.text, options)
        .map_err(|error| Failure::bad_input(format!("{origin}, {error}")))?;
    for warning in &listing.warnings {
        output::warning(format!("{origin}: {warning}"));
    }
    Ok(listing)
}

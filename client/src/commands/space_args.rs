//! The flags of a free-space target.

use coppice_agent::{
    failure::Failure,
    free_space::{FreeSpace, SpaceTarget},
    retention::Retention,
};
use coppice_policy::Dialect;

use super::policy_args::read_base;

#[derive(clap::Args)]
#[command(next_help_heading = "Free space", group = clap::ArgGroup::new("minimum").requires("free_space"))]
pub(super) struct SpaceArgs {
    /// Below this much free space, such as 15% or 50G, give up what the policy keeps and the minimum does not
    #[arg(long, value_name = "SHARE|SIZE", requires = "minimum")]
    free_space: Option<FreeSpace>,
    /// The minimum policy: what must stay however full the pool is, in any dialect
    #[arg(
        long,
        value_name = "TEXT",
        group = "minimum",
        allow_hyphen_values = true
    )]
    minimum_policy: Option<String>,
    /// The name of the minimum policy on the server
    #[arg(long, value_name = "NAME", group = "minimum", requires = "servers")]
    minimum_policy_name: Option<String>,
    /// Try again where giving up history has shown no gain
    #[arg(long, requires = "free_space")]
    retry_free_space: bool,
}

impl SpaceArgs {
    /// `dialect` is that of the job's policy, if it was named.
    pub(super) fn target(
        &self,
        job: &Retention,
        dialect: Option<Dialect>,
    ) -> Result<Option<SpaceTarget>, Failure> {
        let Some(free) = self.free_space else {
            return Ok(None);
        };
        let text = self.minimum_policy.as_deref();
        let name = self.minimum_policy_name.as_deref();
        let read = |dialect| read_base("--minimum-policy", text, None, name, dialect);
        // The job's dialect is the likeliest, but the minimum may be in any.
        let minimum = read(dialect).or_else(|_| read(None))?;
        let mut target = SpaceTarget::new(free, minimum, job).map_err(Failure::bad_input)?;
        target.retry = self.retry_free_space;
        Ok(Some(target))
    }
}

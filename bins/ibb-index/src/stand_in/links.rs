//! `--stand-ins DIR`: the links by which this program is called under the builders' names.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;

use ibb_runtime::error::Result;
use ibb_runtime::process::guard::are_one_file;
use ibb_runtime::process::{escape, report};
use ibb_runtime::{failure, usage};

use super::StandIn;
use super::real_program::is_stand_in;
use crate::programs::{OWN_NAME, own_path};

pub fn make(folder: &Path) -> Result<()> {
    let own = own_path()?;
    let shown = escape::path(folder);
    if are_one_file(&folder.join(OWN_NAME), &own) {
        return Err(usage!(
            "{shown} holds IBB's own programs, where the links would hide the real builders from \
             everyone; name a new folder"
        ));
    }
    let names: Vec<_> = StandIn::all().map(|stand_in| stand_in.name).collect();
    let links: Vec<_> = names.iter().map(|name| folder.join(name)).collect();
    // A link to an IBB that has since been removed is ours too.
    let is_ours = |link: &Path| {
        fs::read_link(link).is_ok_and(|target| target.ends_with(OWN_NAME) || is_stand_in(link))
    };
    if let Some(taken) = links.iter().find(|link| link.symlink_metadata().is_ok() && !is_ours(link))
    {
        let taken = escape::path(taken);
        return Err(failure!("{taken} is no link to IBB and is not replaced; name a new folder"));
    }
    let cannot = |error| failure!("{shown}: cannot make the links there: {error}");
    fs::create_dir_all(folder).map_err(cannot)?;
    for link in links.iter().filter(|link| !fs::read_link(link).is_ok_and(|target| target == own)) {
        let _ = fs::remove_file(link);
        symlink(&own, link).map_err(cannot)?;
    }
    let folder = escape::argument(fs::canonicalize(folder).map_err(cannot)?.as_os_str());
    report::note(&format!("linked {}; now run: export PATH={folder}:$PATH", names.join(", ")));
    Ok(())
}

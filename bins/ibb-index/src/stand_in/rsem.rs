//! RSEM looks for builders in its own folder first. Where one package manager installed it and the
//! aligners, `PATH` alone would never lead it to a stand-in, so it is told their folder by a flag.

use std::ffi::OsString;
use std::path::Path;

use ibb_runtime::process::escape;

pub const PROGRAM: &str = "rsem-prepare-reference";

/// They go before the user's own, which therefore have the last word.
pub fn flags(arguments: &[OsString], stand_ins: &Path) -> Vec<OsString> {
    // RSEM puts the folder into a shell's command without quotes.
    if escape::argument(stand_ins.as_os_str()) != escape::path(stand_ins) {
        return Vec::new();
    }
    let all = ibb_presets::ALL.iter().filter_map(|preset| preset.builder?.rsem_flags);
    let chosen = all.filter(|[choice, _]| arguments.iter().any(|word| word == choice));
    chosen.flat_map(|[_, flag]| [flag.into(), stand_ins.into()]).collect()
}

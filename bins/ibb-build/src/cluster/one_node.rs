//! Ranks that all run on one node need no network. Open MPI would still load and probe the driver of
//! each one that it knows, which can take a fifth of a second.
#![allow(unsafe_code)]

use std::{env, fs};

/// Chooses shared memory for such a job, unless its command line chose how ranks talk. Open MPI
/// takes that choice only from the environment, which is safe to change only while there is one
/// thread. So nothing is done unless the system confirms that.
pub fn skip_networks() {
    if !fs::read_dir("/proc/self/task").is_ok_and(|threads| threads.count() == 1) {
        return;
    }
    for (name, value) in settings(|name| env::var(name).ok()) {
        // SAFETY: this is the only thread, as just checked, and it starts no other meanwhile.
        unsafe { env::set_var(name, value) };
    }
}

fn settings(variable: impl Fn(&str) -> Option<String>) -> &'static [(&'static str, &'static str)] {
    let is_one_node = variable("OMPI_COMM_WORLD_SIZE")
        .is_some_and(|ranks| variable("OMPI_COMM_WORLD_LOCAL_SIZE") == Some(ranks));
    let is_chosen = ["OMPI_MCA_pml", "OMPI_MCA_btl", "OMPI_MCA_mtl"]
        .into_iter()
        .any(|name| variable(name).is_some());
    if is_one_node && !is_chosen {
        &[("OMPI_MCA_pml", "ob1"), ("OMPI_MCA_btl", "self,vader")]
    } else {
        &[]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn several_nodes_and_a_choice_of_the_user_are_left_alone() {
        let changes = |set: &[(&str, &str)]| {
            let variable = |name: &str| Some(set.iter().find(|pair| pair.0 == name)?.1.to_owned());
            !settings(variable).is_empty()
        };
        let four = ("OMPI_COMM_WORLD_SIZE", "4");
        let here = "OMPI_COMM_WORLD_LOCAL_SIZE";
        assert!(changes(&[four, (here, "4")]));
        assert!(!changes(&[four, (here, "2")]));
        assert!(!changes(&[four, (here, "4"), ("OMPI_MCA_btl", "self,tcp")]));
        assert!(!changes(&[]));
    }
}

//! Redirections, links, permissions and file systems that misbehave.
//!
//! `./stdout` stands in for `/dev/stdout`, which a faulty program running as root would destroy.

use std::io::Read;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use crate::samples::{WRITERS, as_plain_user, can_trace, genome};

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux, for /proc")]
fn a_path_for_a_descriptor_is_written_through_it() {
    let sandbox = genome(3000);
    sandbox.ok("ln -s /proc/self/fd/1 stdout && ln -s stdout chain && ln -s /proc/self/fd fds");
    for writer in WRITERS {
        sandbox.ok(&format!(
            "{writer} >one; (echo first; cat one one one one; echo last) >right
             echo first >all
             {{ {writer} -o ./stdout; {writer} -o chain; }} >>all
             {writer} -o fds/7 7>>all
             exec 8>>all; {writer} -o /proc/$$/fd/8 8>&-; echo last >&8
             cmp all right; test -L stdout; test -L chain
             {{ echo first; for i in 1 2 3 4; do {writer} -o chain; done; echo last; }} >all
             cmp all right"
        ));
        sandbox.refused(&format!("{writer} -o fds/9"), 1, &["descriptor 9 is not open"]);
        sandbox.refused(&format!("{writer} >&-"), 1, &["descriptor 1 is not open"]);
        // The program has a descriptor 3 of its own.
        sandbox.refused(&format!("{writer} -o fds/3 3>&-"), 1, &["descriptor 3 is not open"]);
        sandbox.refused(&format!("{writer} -o fds/9 9<one"), 1, &["only for reading"]);
    }
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux, for /proc")]
fn a_non_blocking_socket_gets_every_byte() {
    let sandbox = genome(900_000);
    sandbox.ok("ln -s /proc/self/fd/1 stdout && ibb-build x.words -o x.txt");
    let (mut ours, theirs) = UnixStream::pair().unwrap();
    theirs.set_nonblocking(true).unwrap();
    let script = "ibb-inspect convert x.ibb --format text -o ./stdout";
    let mut child = sandbox.command(script).stdout(OwnedFd::from(theirs)).spawn().unwrap();
    let mut text = vec![0];
    ours.read_exact(&mut text).unwrap();
    // Lets the socket fill up.
    std::thread::sleep(Duration::from_millis(100));
    ours.read_to_end(&mut text).unwrap();
    assert!(child.wait().unwrap().success() && text == sandbox.read("x.txt"));
}

#[test]
fn links_are_followed_also_to_a_file_not_yet_made() {
    let sandbox = genome(3000);
    sandbox.ok("mkdir big && ln -s big/next link && ln -s made big/next && ln -s loop loop");
    for writer in WRITERS {
        sandbox.ok(&format!(
            "{writer} -o plain; {writer} -o link; cmp plain big/made
             echo old >big/made; {writer} -o link; cmp plain big/made
             test -L link; test -L big/next; rm big/made"
        ));
        sandbox.refused(&format!("{writer} -o loop"), 1, &["loop: cannot write there"]);
    }
}

#[test]
fn a_write_protected_file_stays_and_a_replaced_one_keeps_its_mode() {
    let sandbox = genome(3000);
    for writer in WRITERS {
        sandbox.ok("rm -f out; echo old >out; chmod 444 out");
        sandbox.refused(&format!("{writer} -o out"), 1, &["out: ", "write-protected"]);
        assert_eq!(sandbox.read("out"), b"old\n");
        assert_eq!(
            sandbox.ok(&format!("chmod 604 out; {writer} -o out && stat -c %a out")),
            "604\n"
        );
    }
}

#[test]
fn among_several_users_groups_are_kept_and_refusals_come_first() {
    let sandbox = genome(3000);
    let Some(user) = as_plain_user(&sandbox) else { return };
    let replace = |owner: &str, command: &str| {
        let outcome = sandbox.run(&format!(
            "echo old >out; chown {owner} out; chmod 664 out; {command} -o out && stat -c '%u:%g %a' out"
        ));
        (String::from_utf8(outcome.stdout).unwrap(), outcome.stderr.matches("warning").count())
    };
    for writer in WRITERS {
        let plain = format!("{user} {writer}");
        assert_eq!(replace("7:8", writer), ("7:8 664\n".into(), 0));
        assert_eq!(replace("7:54322", &plain), ("54321:54322 664\n".into(), 0));
        assert_eq!(replace("54321:8", &plain), ("54321:54321 644\n".into(), 1));
    }
    sandbox.ok("mkdir -m 1777 common; touch common/out theirs; chmod 666 common/out; mkfifo never");
    // Opened for writing too, the pipe never ends. With no format, `-o` might yet be a prefix.
    for program in ["ibb-prep -", "ibb-build - --format ibb", "ibb-inspect convert - --format fmd"]
    {
        for (path, cause) in [("common/out", "only its owner"), ("theirs", "write-protected")] {
            sandbox.refused(&format!("timeout 60 {user} {program} -o {path} <>never"), 1, &[cause]);
        }
    }
}

#[test]
fn an_input_is_not_added_to_by_a_redirection() {
    let sandbox = genome(3000);
    let before = ["x.fa", "x.ibb"].map(|name| sandbox.read(name));
    for script in
        ["ibb-prep x.fa >>x.fa", "ibb-prep - <x.fa >>x.fa", "ibb-inspect extract x.ibb >>x.ibb"]
    {
        sandbox.refused(script, 2, &["both input and output"]);
    }
    assert!(before == ["x.fa", "x.ibb"].map(|name| sandbox.read(name)));
}

#[test]
fn messages_never_land_inside_binary_data() {
    let sandbox = genome(3000);
    for writer in WRITERS {
        for redirection in [">out 2>&1", ">>out 2>>out", "2>&1 | cat >out"] {
            assert_eq!(sandbox.run(&format!("rm -f out; {writer} {redirection}")).status, 2);
            assert_eq!(sandbox.ok("grep -c 'would land inside' out; wc -l <out"), "1\n1\n");
        }
        sandbox
            .ok(&format!("{writer} &>/dev/null && {writer} -q &>out && {writer} >x && cmp x out"));
    }
}

#[test]
fn an_error_at_close_fails_every_command() {
    if !can_trace() {
        return;
    }
    let sandbox = genome(3000);
    let printers =
        ["stats x.ibb", "extract x.ibb", "count x.ibb A", "locate x.ibb ACG", "--generate man"];
    let printers = printers.map(|command| format!("ibb-inspect {command}"));
    for command in WRITERS.into_iter().chain(printers.iter().map(String::as_str)) {
        let faulty = "strace -fqq -o /dev/null -P $PWD/out -e inject=close:error=EDQUOT";
        sandbox.refused(&format!("{faulty} {command} >out"), 1, &["standard output", "quota"]);
    }
}

#[test]
fn a_set_is_put_back_if_its_last_file_cannot_be_renamed() {
    if !can_trace() {
        return;
    }
    let sandbox = genome(3000);
    sandbox.ok("mkdir set; echo old | tee set/x.amb set/x.bwt; ibb-prep --for bwa x.fa -o x.words");
    let faulty = "strace -fqq -o /dev/null -e inject=/^rename:error=EIO:when=5";
    sandbox.refused(&format!("{faulty} ibb-build x.words -o set/x"), 1, &["cannot put"]);
    assert_eq!(sandbox.list("set"), ["x.amb", "x.bwt"]);
    assert_eq!(sandbox.ok("cat set/*"), "old\nold\n");
}

#[test]
fn the_output_and_its_name_are_on_the_disk_before_the_checkpoint_goes() {
    if !can_trace() {
        return;
    }
    let sandbox = genome(3000);
    let build = "ibb-build x.words --checkpoint saved --checkpoint-every 0";
    sandbox.ok("mkdir out");
    for output in ["-o out/x.ibb", ">out/x.ibb"] {
        let trace = sandbox.ok(&format!(
            "strace -fqqy -o trace -e trace=%file,fsync {build} {output} && cat trace"
        ));
        let last = |call: &str, path: &str| {
            let lines = trace.lines().enumerate();
            lines.filter(|(_, line)| line.contains(call) && line.contains(path)).last().unwrap().0
        };
        let steps =
            [last("fsync(", "/out/"), last("fsync(", "/out>"), last("unlink", "ibb-checkpoint\"")];
        assert!(steps.is_sorted(), "{trace}");
        assert!(output.starts_with('>') || last("rename", "out/x.ibb") < steps[1], "{trace}");
    }
    let faulty =
        |error| format!("strace -fqq -o /dev/null -P $PWD/out -e inject=fsync:error={error}");
    sandbox.ok(&format!("{} {build} -o out/x.ibb", faulty("EINVAL")));
    sandbox.refused(&format!("{} {build} -o out/x.ibb", faulty("EIO")), 1, &["its folder"]);
    assert!(sandbox.path("saved/ibb-checkpoint").exists());
}

#[test]
fn the_next_run_removes_a_killed_runs_hidden_file_but_not_a_living_ones() {
    if !can_trace() {
        return;
    }
    let sandbox = genome(3000);
    // The failing call is the one that makes a file with no name, which NFS cannot do.
    let listings = sandbox.ok("mkdir nfs; mkfifo slow
         strace -fqq -o /dev/null -P $PWD/nfs -e inject=open:error=EOPNOTSUPP \
             sh -c 'echo $$ >pid; exec ibb-prep slow -o nfs/x.words' &
         exec 3>slow
         ibb-build x.words -o nfs/x.ibb; ls -A nfs | cut -c-12
         kill -KILL $(<pid); wait
         ibb-build x.words -o nfs/x.ibb; ls -A nfs");
    assert_eq!(listings, ".ibb-partial\nx.ibb\nx.ibb\n");
}

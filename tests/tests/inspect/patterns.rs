use super::sandbox_with;

#[test]
fn patterns_are_checked_before_any_is_answered() {
    let sandbox = sandbox_with(&["GATTACA".to_owned()]);
    sandbox.write("good", "\u{feff}ta\r\n\r\nTT");
    assert_eq!(sandbox.ok("ibb-inspect count in.txt --patterns - < good"), "ta\t1\nTT\t1\n");
    sandbox.write("bad", "ACGT\n>read\n");
    sandbox.refused("ibb-inspect count in.txt --patterns bad", 1, &["bad: line 2", "'>'"]);
    sandbox.write("long", "A".repeat(3 << 20));
    sandbox.refused(
        "ibb-inspect count in.txt --patterns long",
        1,
        &["line 1", "1,048,576 letters"],
    );
    sandbox.refused("ibb-inspect count in.txt A 'AC$'", 2, &["'AC$' is not a pattern"]);
    sandbox.refused("ibb-inspect count in.txt GAYT", 2, &["add --degenerate"]);
    let gapped =
        r"printf '>a\nGAYT\n>b\nGA-T\n' | ibb-inspect count in.txt --degenerate --patterns -";
    sandbox.refused(gapped, 1, &["record 2", "'-'"]);
    sandbox.refused("ibb-inspect locate in.txt ''", 2, &["is not a pattern"]);
    sandbox.refused("ibb-inspect count - --patterns - < in.txt", 2, &["both"]);
}

#[test]
fn a_plain_list_prints_as_typed_however_it_was_saved() {
    let sandbox = sandbox_with(&["GATTACA".to_owned()]);
    sandbox.write("list", "ta\nGAUU\n");
    for source in [
        "gzip < list",
        "iconv -t UTF-16 list",
        "iconv -t UTF-16 list | gzip",
        r"tr '\n' '\r' < list",
        r"printf '; primers\n\xc2\xa0ta \n\xef\xbb\xbfGAUU\r\n\x1a'",
    ] {
        let piped =
            sandbox.ok(&format!("{source} | tee file | ibb-inspect count in.txt --patterns -"));
        assert_eq!(piped, "ta\t1\nGAUU\t1\n", "{source}");
        assert_eq!(sandbox.ok("ibb-inspect count in.txt --patterns file"), piped, "{source}");
    }
    let empty = sandbox.run("ibb-inspect count in.txt A --patterns /dev/null");
    assert!(empty.status == 0 && empty.stdout == b"A\t3\n" && empty.stderr.contains("no patterns"));
    for (list, phrase) in [("A\r\nGATR", "line 2"), ("GAT TACA", "' '"), ("LOCUS  x", "GenBank")] {
        sandbox.write("bad", list);
        sandbox.refused("ibb-inspect count in.txt --patterns bad", 1, &["bad: ", phrase]);
    }
    sandbox.refused(
        "gzip < list | head -c -5 | ibb-inspect count in.txt --patterns -",
        1,
        &["standard input"],
    );
}

#[test]
fn records_are_reported_by_name() {
    let sandbox = sandbox_with(&["GATTACANC".to_owned()]);
    sandbox.write("p.fa", "\n>ACGT a primer\nGAT\nta\n>twice\nA\n>\nTT\n@read\nCCC\n+\nIII\n");
    let expected = "C\t2\nACGT\t1\ntwice\t3\nTT\t1\nread\t0\n";
    assert_eq!(sandbox.ok("ibb-inspect count in.txt C --patterns p.fa"), expected);
    assert_eq!(sandbox.ok("ibb-inspect count in.txt C --patterns <(gzip < p.fa)"), expected);
    let bed = sandbox.ok("ibb-inspect locate in.txt --bed --patterns - < p.fa");
    assert!(bed.starts_with("0\t0\t5\tACGT\t0\t+\n0\t1\t2\ttwice\t0\t+\n"), "{bed}");

    sandbox.write("odd.fa", ">empty\n>degenerate\nCARC\n");
    let odd = sandbox.run("ibb-inspect count in.txt --patterns odd.fa");
    assert_eq!(odd.stdout, b"empty\t0\ndegenerate\t1\n");
    assert!(odd.stderr.contains("1 ambiguous letter") && odd.stderr.contains("'empty'"));
    sandbox.write("cut.fq", "@a\nGAT\n+\nIII\n@b\nGAT\n");
    sandbox.refused("ibb-inspect count in.txt --patterns cut.fq", 1, &["cut.fq"]);
}

#[test]
fn a_record_may_be_as_long_as_memory_allows() {
    let sandbox = sandbox_with(&["GATTACA".to_owned()]);
    sandbox.write("long.fa", format!(">long\n{}\n>short\nTTA\n", "A".repeat(3 << 19)));
    let command = "ibb-inspect count in.txt --patterns long.fa --memory";
    assert_eq!(sandbox.ok(&format!("{command} 200M")), "long\t0\nshort\t1\n");
    sandbox.refused(&format!("{command} 30M"), 1, &["record 1 is too long", "--memory"]);
}

//! Stores of version 2: several texts, whole and damaged, and files that must stay readable.

use ibb_dna::settings::Order;
use ibb_formats::attachment::{Attachment, Attachments};
use ibb_formats::store::{Slab, StoreHeader, StoreReader, StoreWriter};
use ibb_runtime::error::Result;
use ibb_runtime::process::scratch::Scratch;
use ibb_tests::{Sandbox, fasta, fixture, random_word};

struct Text {
    header: StoreHeader,
    slabs: Vec<Slab>,
    attachments: Attachments,
}

fn read(bytes: &[u8]) -> Result<Vec<Text>> {
    let (mut texts, mut next) = (Vec::new(), Some(StoreReader::new(bytes, "the store")?));
    while let Some(mut reader) = next {
        let (header, mut slabs, mut slab) = (reader.header().clone(), Vec::new(), Slab::default());
        while reader.read(&mut slab)? {
            slabs.push(slab.clone());
        }
        let ending = reader.finish(&Scratch::new(&std::env::temp_dir()))?;
        texts.push(Text { header, slabs, attachments: ending.attachments });
        next = ending.next;
    }
    Ok(texts)
}

fn write(texts: &[Text]) -> Vec<u8> {
    let mut store = StoreWriter::new(Vec::new(), &texts[0].header).unwrap();
    for (number, text) in texts.iter().enumerate() {
        if number > 0 {
            store.next_text(&texts[number - 1].attachments, &text.header).unwrap();
        }
        text.slabs.iter().for_each(|slab| store.write(slab).unwrap());
    }
    store.finish(&texts[texts.len() - 1].attachments).unwrap()
}

fn two_texts(sandbox: &Sandbox) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(14);
    sandbox
        .write("in.fa", fasta(&[600, 300].map(|length| random_word(&mut random, "ACGT", length))));
    sandbox.ok("ibb-prep --for bowtie2 --test threshold=AC in.fa -o two.words");
    sandbox.read("two.words")
}

#[test]
fn each_text_has_its_header_and_the_first_has_the_reference() {
    let bytes = two_texts(&Sandbox::default());
    let texts = read(&bytes).unwrap();
    let places: Vec<_> = texts.iter().map(|text| (text.header.text, text.header.texts)).collect();
    assert_eq!(places, [(0, 2), (1, 2)]);
    for Text { header, attachments, .. } in &texts {
        assert_eq!((header.input, header.manifest.bases()), ([2, 900], 900));
        assert_eq!(attachments.get(Attachment::Bases).is_some(), header.text == 0);
    }
    assert_ne!(texts[0].slabs, texts[1].slabs);
    assert!(write(&texts) == bytes);
}

#[test]
fn no_flipped_bit_and_no_early_end_goes_unnoticed() {
    let mut bytes = two_texts(&Sandbox::default());
    for at in 0..bytes.len() {
        assert!(read(&bytes[..at]).is_err(), "cut at {at}");
        bytes[at] ^= 1 << (at % 8);
        assert!(read(&bytes).is_err(), "flipped at {at}");
        bytes[at] ^= 1 << (at % 8);
    }
}

/// These have right checksums, as a faulty writer would give them.
#[test]
fn texts_that_contradict_their_headers_are_refused_and_leave_no_index() {
    let sandbox = Sandbox::default();
    let bytes = two_texts(&sandbox);
    type Fault = (fn(&mut Vec<Text>), &'static str);
    let faults: [Fault; 8] = [
        (|texts| texts.truncate(1), "more or fewer texts"),
        (|texts| texts.swap(0, 1), "an impossible header"),
        (|texts| texts[1].header.text = 0, "an impossible header"),
        (|texts| texts[1].header.texts = 3, "an impossible header"),
        (|texts| texts[1].header.manifest.settings.order = Order::Rlo, "an impossible header"),
        (|texts| texts[1].header.reduced_counts[1] += 1, "an impossible header"),
        (|texts| drop(texts[1].slabs.pop()), "do not add up"),
        (|texts| texts[1].slabs.reverse(), "out of order"),
    ];
    for (damage, phrase) in faults {
        let mut texts = read(&bytes).unwrap();
        damage(&mut texts);
        sandbox.write("bad.words", write(&texts));
        sandbox.refused("ibb-build bad.words -o index", 1, &["bad.words", "damaged", phrase]);
        assert_eq!(sandbox.list("."), ["bad.words", "in.fa", "two.words"]);
    }
    let mut texts = read(&bytes).unwrap();
    texts[0].header.texts = 1;
    assert!(read(&write(&texts)).is_err_and(|error| error.to_string().contains("more or fewer")));
}

/// These files stand for those that users have: never make them again.
#[test]
fn stores_of_version_2_stay_readable() {
    let sandbox = Sandbox::default();
    let reduced = read(&std::fs::read(fixture("version2.words")).unwrap()).unwrap();
    for kind in [Attachment::Names, Attachment::Gaps, Attachment::Weights] {
        assert!(reduced[0].attachments.get(kind).is_some(), "{kind:?}");
    }
    sandbox.ok("ibb-prep --names --cut never $DATA/version2.fa.xz | ibb-build -o new.ibb && \
                ibb-build $DATA/version2.words | cmp - new.ibb");
    sandbox.ok("mkdir old new; ibb-build $DATA/version2-texts.words -o old/x && \
                ibb-prep --for bowtie2 $DATA/version1.fa | ibb-build -o new/x && diff -r old new");
    assert_eq!(sandbox.list("old").len(), 6);
}

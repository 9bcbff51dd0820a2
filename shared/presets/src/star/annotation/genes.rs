//! The tables of genes, transcripts and exons, and the introns between the exons.

use super::gtf::{Exon, Exons};
use super::junctions::Junction;
use crate::star::files::{self, Sections};
use crate::star::layout::Layout;
use ibb_runtime::error::Result;

struct Intron {
    ends: [u64; 2],
    strand: u8,
    gene: u32,
}

/// Adds the five files of a GTF, and returns its introns.
pub fn add_files(
    annotation: Exons,
    layout: &Layout,
    sections: &mut Sections<'_>,
) -> Result<Vec<Junction>> {
    let Exons { mut exons, transcripts, strands, genes, gene_lines } = annotation;
    sections.add_file(files::GENES, &mut |out| {
        writeln!(out, "{}", genes.len())?;
        out.write_all(&gene_lines)
    })?;
    let mut names = vec![&[][..]; transcripts.len()];
    transcripts.iter().for_each(|(name, &number)| names[number as usize] = name);
    let strand_of = |exon: &Exon| strands[exon.transcript as usize];

    // A transcript ends with the exon that starts last, even if an earlier one reaches further.
    exons.sort_by_key(|exon| (exon.transcript, exon.start));
    let mut introns = Vec::new();
    let mut chains = Vec::new();
    let exon_count = exons.len();
    for chain in exons.chunk_by_mut(|a, b| a.transcript == b.transcript) {
        for pair in chain.windows(2).filter(|pair| pair[0].end + 1 < pair[1].start) {
            let ends = [pair[0].end + 1, pair[1].start - 1];
            introns.push(Intron { ends, strand: strand_of(&pair[1]), gene: pair[1].gene });
        }
        let ends = [chain[0].start, chain[chain.len() - 1].end];
        chain.sort_by_key(|exon| (exon.start, exon.end));
        chains.push((ends, &*chain));
    }
    chains.sort_unstable_by_key(|&(ends, chain)| (ends, chain[0].transcript));

    sections.add_file(files::TRANSCRIPTS, &mut |out| {
        writeln!(out, "{}", chains.len())?;
        let mut furthest = chains[0].0[1];
        let mut earlier = 0;
        for &([start, end], chain) in &chains {
            let last = &chain[chain.len() - 1];
            out.write_all(names[last.transcript as usize])?;
            write!(out, "\t{start}\t{end}\t{furthest}\t{}", strand_of(last))?;
            writeln!(out, "\t{}\t{earlier}\t{}", chain.len(), last.gene)?;
            furthest = furthest.max(end);
            earlier += chain.len();
        }
        Ok(())
    })?;
    sections.add_file(files::EXONS, &mut |out| {
        writeln!(out, "{exon_count}")?;
        for &([start, _], chain) in &chains {
            let mut earlier = 0;
            for exon in chain {
                writeln!(out, "{}\t{}\t{earlier}", exon.start - start, exon.end - start)?;
                earlier += exon.end - exon.start + 1;
            }
        }
        Ok(())
    })?;
    let fields = |exon: &Exon| (exon.start, exon.end, strand_of(exon), exon.gene, exon.transcript);
    exons.sort_unstable_by_key(fields);
    sections.add_file(files::EXONS_BY_PLACE, &mut |out| {
        writeln!(out, "{exon_count}")?;
        exons.iter().map(fields).try_for_each(|(start, end, strand, gene, transcript)| {
            writeln!(out, "{start}\t{end}\t{strand}\t{gene}\t{transcript}")
        })
    })?;
    drop(exons);
    merge(introns, layout, sections)
}

/// Only neighbours are merged, so strands `+`, `-`, `+` at one place stay three introns.
fn merge(
    mut introns: Vec<Intron>,
    layout: &Layout,
    sections: &mut Sections<'_>,
) -> Result<Vec<Junction>> {
    introns.sort_by_key(|intron| intron.ends);
    let mut junctions = Vec::new();
    sections.add_file(files::INTRONS, &mut |out| {
        for copies in introns.chunk_by_mut(|a, b| (a.ends, a.strand) == (b.ends, b.strand)) {
            let Intron { ends, strand, .. } = copies[0];
            junctions.push(Junction::new(ends, strand, true));
            layout.write_place(ends, strand, out)?;
            copies.sort_unstable_by_key(|intron| intron.gene);
            for (place, same) in copies.chunk_by(|a, b| a.gene == b.gene).enumerate() {
                write!(out, "{}{}", if place == 0 { '\t' } else { ',' }, same[0].gene + 1)?;
            }
            writeln!(out)?;
        }
        Ok(())
    })?;
    Ok(junctions)
}

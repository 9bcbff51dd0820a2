//! Portions that wait in a temporary file, because their file's turn has not come and memory is full.

use std::io::{self, Read, Write};

use bytemuck::Pod;

use crate::batch::Hole;
use crate::parse::{GrowingPlanes, Portion};
use ibb_runtime::error::Result;
use ibb_runtime::process::scratch::Scratch;
use ibb_runtime::spill::Spool;

pub struct Backlog {
    spool: Spool,
    /// The calls of [`Self::push`] that succeeded.
    entries: u64,
}

impl Backlog {
    pub fn new(scratch: &Scratch) -> Self {
        Self { spool: Spool::new(scratch, 0), entries: 0 }
    }

    /// After a failure it takes no more, but still gives back what came before.
    pub fn push(&mut self, portions: &[Portion], file_bytes: u64) -> io::Result<()> {
        let out = &mut self.spool;
        write_list(out, &[[portions.len() as u64, file_bytes]])?;
        for Portion { letters, starts, headers, holes, masks, counts } in portions {
            write_list(out, &[letters.len() as u64])?;
            letters.planes().into_iter().try_for_each(|plane| write_list(out, plane))?;
            write_list(out, starts)?;
            write_list(out, headers)?;
            let holes = holes.iter().map(|hole| [hole.start, hole.length, hole.character.into()]);
            write_list(out, &holes.collect::<Vec<_>>())?;
            write_list(out, &masks.iter().map(|mask| [mask.start, mask.end]).collect::<Vec<_>>())?;
            write_list(out, &[*counts])?;
        }
        self.entries += 1;
        Ok(())
    }

    /// Gives back what was pushed, in order.
    pub fn replay(self, mut take: impl FnMut(Vec<Portion>, u64) -> Result<()>) -> Result<()> {
        let input = &mut self.spool.reader();
        for _ in 0..self.entries {
            let [count, file_bytes] = read_list::<[u64; 2]>(input)?[0];
            take((0..count).map(|_| read_portion(input)).collect::<io::Result<_>>()?, file_bytes)?;
        }
        Ok(())
    }
}

fn read_portion(input: &mut impl Read) -> io::Result<Portion> {
    let length = read_list::<u64>(input)?[0] as usize;
    let planes = [read_list(input)?, read_list(input)?, read_list(input)?];
    let hole =
        |[start, length, character]: [u64; 3]| Hole { start, length, character: character as u8 };
    Ok(Portion {
        letters: GrowingPlanes::from_planes(planes, length),
        starts: read_list(input)?,
        headers: read_list(input)?,
        holes: read_list(input)?.into_iter().map(hole).collect(),
        masks: read_list::<[u64; 2]>(input)?.into_iter().map(|[start, end]| start..end).collect(),
        counts: read_list(input)?[0],
    })
}

fn write_list<T: Pod>(out: &mut impl Write, list: &[T]) -> io::Result<()> {
    out.write_all(&list.len().to_ne_bytes())?;
    out.write_all(bytemuck::cast_slice(list))
}

fn read_list<T: Pod>(input: &mut impl Read) -> io::Result<Vec<T>> {
    let mut length = [0; size_of::<usize>()];
    input.read_exact(&mut length)?;
    let mut list = vec![T::zeroed(); usize::from_ne_bytes(length)];
    input.read_exact(bytemuck::cast_slice_mut(&mut list))?;
    Ok(list)
}

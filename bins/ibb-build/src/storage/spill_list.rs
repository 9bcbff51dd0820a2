//! A list of blocks or batches that is written once and read in order. Its items stay in memory
//! while the budget has room, and go to a file after that.

use std::{io, vec};

use ibb_runtime::error::Result;

use super::folder::FileName;
use super::space::Storage;
use super::spill_file::{FileReader, FileWriter, Frame, Item};

enum Kept<T> {
    Resident(T),
    Spilled(Box<Frame>),
}

impl<T: Item> Kept<T> {
    #[inline]
    fn resident(&self) -> Option<&T> {
        match self {
            Self::Resident(item) => Some(item),
            Self::Spilled(_) => None,
        }
    }

    fn size(&self) -> u64 {
        match self {
            Self::Resident(item) => item.size(),
            Self::Spilled(frame) => frame.size,
        }
    }

    fn first_row(&self) -> u64 {
        match self {
            Self::Resident(item) => item.first_row(),
            Self::Spilled(frame) => frame.first_row,
        }
    }
}

pub struct SpillList<T>(Vec<Kept<T>>);

impl<T> Default for SpillList<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Item> SpillList<T> {
    /// Reads the list away, freeing each item's memory as the caller drops it.
    pub fn into_reader(self) -> SpillReader<T> {
        SpillReader { entries: self.0.into_iter(), file: None }
    }

    /// The items in memory, for prefetching.
    pub fn resident(&self) -> impl Iterator<Item = &T> {
        self.0.iter().map_while(Kept::resident)
    }

    pub fn has_spilled(&self) -> bool {
        self.0.last().is_some_and(|last| last.resident().is_none())
    }

    /// The symbols or words in all items.
    pub fn size(&self) -> u64 {
        self.0.iter().map(Kept::size).sum()
    }

    /// Appends an item, and keeps it in memory whatever the budget says.
    pub fn push(&mut self, item: T) {
        self.0.push(Kept::Resident(item));
    }

    pub fn append(&mut self, mut other: Self) {
        self.0.append(&mut other.0);
    }

    pub fn for_each(&self, mut visit: impl FnMut(&T) -> Result<()>) -> Result<()> {
        let mut file = FileReader::default();
        for entry in &self.0 {
            match entry {
                Kept::Resident(item) => visit(item)?,
                Kept::Spilled(frame) => file.load(frame)?,
            }
            while let Some(item) = file.next_item()? {
                visit(&item)?;
            }
        }
        Ok(())
    }

    /// Changes every item. `change` also sees the next one if that is in memory, for prefetching.
    pub fn update(
        &mut self,
        storage: &Storage,
        mut change: impl FnMut(&mut T, Option<&T>),
    ) -> Result<()> {
        let spilled = self.0.split_off(self.resident().count());
        let mut rest = &mut self.0[..];
        while let Some(Kept::Resident(item)) = rest.split_off_first_mut() {
            change(item, rest.first().and_then(Kept::resident));
        }
        let mut old = Self(spilled).into_reader();
        let mut new = SpillWriter::new(storage, FileName::Spare);
        while let Some(mut item) = old.read()? {
            change(&mut item, None);
            new.push(item)?;
        }
        self.append(new.finish()?);
        Ok(())
    }

    /// Takes off the items that begin at `row` or later, and gives the last one that stays.
    pub fn split_at_row(&mut self, row: u64) -> Result<(Option<&mut T>, Self)> {
        self.split(|entries| entries.partition_point(|entry| entry.first_row() < row))
    }

    /// The same for the items that begin after the list's first `size` symbols or words.
    pub fn split_after(&mut self, size: u64) -> Result<(Option<&mut T>, Self)> {
        self.split(|entries| {
            let starts = entries
                .iter()
                .scan(0, |sum, entry| Some(std::mem::replace(sum, *sum + entry.size())));
            starts.take_while(|&start| start < size).count()
        })
    }

    /// A frame that the cut goes through is read back first.
    fn split(&mut self, staying: impl Fn(&[Kept<T>]) -> usize) -> Result<(Option<&mut T>, Self)> {
        let count = staying(&self.0);
        if let Some(Kept::Spilled(frame)) = self.0[..count].last() {
            let mut file = FileReader::default();
            let mut items = Vec::new();
            file.load(frame)?;
            while let Some(item) = file.next_item()? {
                items.push(Kept::Resident(item));
            }
            self.0.splice(count - 1..count, items);
            return self.split(staying);
        }
        let later = Self(self.0.split_off(count));
        Ok(match self.0.last_mut() {
            Some(Kept::Resident(last)) => (Some(last), later),
            _ => (None, later),
        })
    }
}

pub struct SpillReader<T> {
    entries: vec::IntoIter<Kept<T>>,
    file: Option<Box<FileReader>>,
}

impl<T: Item> SpillReader<T> {
    #[inline]
    pub fn read(&mut self) -> Result<Option<T>> {
        ibb_runtime::cpu::prefetch(self.entries.as_slice(), 12);
        loop {
            if let Some(file) = &mut self.file
                && let Some(item) = file.next_item()?
            {
                return Ok(Some(item));
            }
            match self.entries.next() {
                Some(Kept::Resident(item)) => return Ok(Some(item)),
                Some(Kept::Spilled(frame)) => self.file.get_or_insert_default().load(&frame)?,
                None => {
                    self.file = None;
                    return Ok(None);
                }
            }
        }
    }

    /// The items that are next in line and in memory, for prefetching.
    #[inline]
    pub fn upcoming(&self) -> impl Iterator<Item = &T> {
        self.entries.as_slice().iter().map_while(Kept::resident)
    }
}

pub struct SpillWriter<'a, T> {
    storage: &'a Storage,
    name: FileName,
    list: SpillList<T>,
    file: Option<Box<FileWriter>>,
}

impl<'a, T: Item> SpillWriter<'a, T> {
    pub fn new(storage: &'a Storage, name: FileName) -> Self {
        Self { storage, name, list: SpillList::default(), file: None }
    }

    #[inline]
    pub fn push(&mut self, item: T) -> Result<()> {
        if self.file.is_none() && self.storage.has_room(0) {
            self.list.push(item);
            return Ok(());
        }
        let written = self.push_to_file(&item);
        self.note(written)
    }

    fn push_to_file(&mut self, item: &T) -> io::Result<Option<Frame>> {
        let file = match &mut self.file {
            Some(file) => file,
            none => {
                none.insert(Box::new(FileWriter::create(self.storage.folder.lease(self.name)?)?))
            }
        };
        file.push(item)
    }

    fn note(&mut self, written: io::Result<Option<Frame>>) -> Result<()> {
        let frame = written.map_err(|error| self.storage.folder.scratch.explain(&error))?;
        self.list.0.extend(frame.map(Box::new).map(Kept::Spilled));
        Ok(())
    }

    #[inline]
    pub fn finish(mut self) -> Result<SpillList<T>> {
        if let Some(mut file) = self.file.take() {
            self.note(file.flush())?;
        }
        Ok(self.list)
    }
}

//! Where the pages of an index are kept: in memory if they fit, and otherwise in a temporary file.
//! Their headers, a byte for every 1,024 rows, are always in memory.

use bytemuck::TransparentWrapper;
use ibb_runtime::threads;

use super::page::runs::find_group;
use super::page::{Encoder, HalfLine, Layout, Page, PageHeader, ROWS};
use super::table::{Table, TableReader};
use ibb_dna::alphabet::Symbol;
use ibb_runtime::cpu::{prefetch, prefetch_far};
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::scratch::ScratchFile;
use ibb_runtime::process::size::{MIB, flag_value};
use ibb_runtime::spill::{BlockCache, Region};

const PAGE_SHIFT: u32 = ROWS.ilog2();
/// In a file, each page is followed by a line that ends in its checksum.
const SEAL: usize = 2;
/// The half lines that a reader sets aside for any page.
const SLOT: usize = ROWS / 64 + SEAL;
const HALF_LINE_BYTES: usize = size_of::<HalfLine>();

pub struct Pages {
    headers: Region,
    count: usize,
    half_lines: usize,
    storage: Storage,
}

enum Storage {
    Memory(Region),
    Disk(ScratchFile),
}

impl Pages {
    pub(super) fn new() -> Result<Self> {
        let storage = Storage::Memory(Region::new(0)?);
        Ok(Self { headers: Region::new(0)?, count: 0, half_lines: 0, storage })
    }

    /// Pages in memory, whose headers and then whose data `fill` writes.
    pub(super) fn filled(
        count: usize,
        half_lines: usize,
        mut fill: impl FnMut(&mut [u64]),
    ) -> Result<Self> {
        let mut headers = Region::new(count * size_of::<PageHeader>())?;
        let mut data = Region::new(half_lines * HALF_LINE_BYTES)?;
        fill(bytemuck::cast_slice_mut(&mut headers));
        fill(bytemuck::cast_slice_mut(&mut data));
        Ok(Self { headers, count, half_lines, storage: Storage::Memory(data) })
    }

    #[inline(always)]
    pub(super) fn headers(&self) -> &[PageHeader] {
        bytemuck::cast_slice(&self.headers[..self.count * size_of::<PageHeader>()])
    }

    pub(super) fn headers_mut(&mut self) -> &mut [PageHeader] {
        bytemuck::cast_slice_mut(&mut self.headers[..self.count * size_of::<PageHeader>()])
    }

    /// The memory that the pages take.
    pub(super) fn memory(&self) -> u64 {
        let data = self.resident().map_or(0, |view| size_of_val(view.data));
        (size_of_val(self.headers()) + data) as u64
    }

    /// All pages, if they are in memory.
    #[inline(always)]
    pub fn resident(&self) -> Option<PageView<'_>> {
        let Storage::Memory(region) = &self.storage else { return None };
        let data = bytemuck::cast_slice(&region[..self.half_lines * HALF_LINE_BYTES]);
        Some(PageView { headers: self.headers(), data, slots: 0 })
    }

    /// For reading in order, or a few rows at random.
    pub fn reader(&self) -> Result<PageReader<'_>> {
        self.reader_of(1)
    }

    /// A reader that holds any `pages` consecutive pages at once; a power of two.
    pub fn reader_of(&self, pages: usize) -> Result<PageReader<'_>> {
        Ok(PageReader(match (self.resident(), &self.storage) {
            (Some(view), _) => Source::Resident(view),
            (None, Storage::Disk(file)) => Source::File {
                headers: self.headers(),
                file,
                cache: BlockCache::new(pages, SLOT * HALF_LINE_BYTES)?,
            },
            (None, Storage::Memory(_)) => unreachable!("pages in memory are resident"),
        }))
    }

    /// Appends the pages of each encoder, on all threads. Everything moves to a file once it
    /// passes `resources.memory`.
    pub(super) fn append(&mut self, encoders: &mut [Encoder], resources: &Resources) -> Result<()> {
        let count = self.count + encoders.iter().map(|each| each.headers.len()).sum::<usize>();
        let end = self.half_lines + encoders.iter().map(|each| each.data.len()).sum::<usize>();
        let header_bytes = count * size_of::<PageHeader>();
        let limit = resources.memory as usize;
        if header_bytes > limit.max(MIB as usize) {
            return Err(failure!(
                "the table of this BWT's pages does not fit in the {} that are left for it; \
                 raise --memory",
                flag_value(resources.memory)
            ));
        }
        if header_bytes + end * HALF_LINE_BYTES > limit && self.resident().is_some() {
            self.move_to_file(resources)?;
        }
        self.headers.grow(header_bytes, limit)?;
        let first_page = self.count;
        let first_half = self.half_lines;
        self.count = count;
        let mut headers = &mut self.headers_mut()[first_page..];
        let mut page = first_page;
        let mut start = first_half;
        let mut origins = Vec::new();
        for encoder in encoders.iter() {
            let own = headers.split_off_mut(..encoder.headers.len()).expect("they were counted");
            own.copy_from_slice(&encoder.headers);
            own.iter_mut().for_each(|header| header.start += start as u64);
            origins.push((page, start));
            (page, start) = (page + own.len(), start + encoder.data.len());
        }
        self.half_lines = end;
        match &mut self.storage {
            Storage::Memory(region) => {
                region.grow(end * HALF_LINE_BYTES, limit)?;
                let mut rest: &mut [HalfLine] = bytemuck::cast_slice_mut(
                    &mut region[first_half * HALF_LINE_BYTES..end * HALF_LINE_BYTES],
                );
                let targets = encoders.iter().map(|each| rest.split_off_mut(..each.data.len()));
                let copies = targets.flatten().zip(&*encoders);
                threads::for_each(copies, |(to, each)| to.copy_from_slice(&each.data));
                Ok(())
            }
            Storage::Disk(file) => {
                threads::try_for_each(encoders.iter().zip(origins), |(each, origin)| {
                    write_pages(file, origin, &each.headers, &each.data)
                })
            }
        }
    }

    fn move_to_file(&mut self, resources: &Resources) -> Result<()> {
        let file = resources.scratch.file()?;
        if let Some(view) = self.resident() {
            write_pages(&file, (0, 0), view.headers, view.data)?;
        }
        self.storage = Storage::Disk(file);
        Ok(())
    }

    /// Brings the pages into memory if they take at most `limit`.
    pub(super) fn load(&mut self, limit: u64) -> Result<()> {
        let bytes = self.half_lines * HALF_LINE_BYTES;
        if self.resident().is_some() || self.memory() + bytes as u64 > limit {
            return Ok(());
        }
        let mut region = Region::new(bytes)?;
        let mut rest: &mut [HalfLine] = bytemuck::cast_slice_mut(&mut region);
        let size =
            |headers: &[PageHeader]| headers.iter().map(|each| usize::from(each.half_lines)).sum();
        let parts = self.headers().chunks(256).map(|part| rest.split_off_mut(..size(part)));
        threads::try_for_each(parts.flatten().enumerate(), |(number, mut part)| {
            let mut reader = self.reader()?;
            for (page, header) in self.headers().iter().enumerate().skip(256 * number).take(256) {
                let data = Page::peel_ref(reader.at((page * ROWS) as u64)?);
                let to = part.split_off_mut(..usize::from(header.half_lines));
                to.into_iter().for_each(|to| to.copy_from_slice(&data[..to.len()]));
            }
            Ok(())
        })?;
        self.storage = Storage::Memory(region);
        Ok(())
    }
}

fn file_offset(page: usize, start: usize) -> u64 {
    ((start + SEAL * page) * HALF_LINE_BYTES) as u64
}

#[inline(never)]
fn read_page(file: &ScratchFile, page: usize, all: &[PageHeader], slot: &mut [u8]) -> Result<()> {
    let block = &mut slot[..(usize::from(all[page].half_lines) + SEAL) * HALF_LINE_BYTES];
    Ok(file.read_block(file_offset(page, all[page].start as usize), block)?)
}

/// `origin` is the number of the first page and of its first half line.
fn write_pages(
    file: &ScratchFile,
    origin: (usize, usize),
    headers: &[PageHeader],
    data: &[HalfLine],
) -> Result<()> {
    let mut sealed = Vec::with_capacity(SLOT);
    for (page, header) in (origin.0..).zip(headers) {
        sealed.clear();
        sealed.extend_from_slice(&data[header.start as usize..][..usize::from(header.half_lines)]);
        sealed.extend([HalfLine::default(); SEAL]);
        let offset = file_offset(page, origin.1 + header.start as usize);
        file.write_block(offset, bytemuck::cast_slice_mut(&mut sealed))?;
    }
    Ok(())
}

/// The pages that are in memory at the moment: all of them, or those that a reader has loaded.
#[derive(Clone, Copy)]
pub struct PageView<'a> {
    headers: &'a [PageHeader],
    pub(super) data: &'a [HalfLine],
    /// The number of a reader's slots; zero if all pages are here.
    slots: usize,
}

impl<'a> PageView<'a> {
    /// The header of the row's page, and the half line at which the page begins.
    #[inline(always)]
    pub(super) fn locate(self, row: u64) -> (&'a PageHeader, usize) {
        let page = (row >> PAGE_SHIFT) as usize;
        let header = &self.headers[page];
        (
            header,
            if self.slots == 0 { header.start as usize } else { (page & (self.slots - 1)) * SLOT },
        )
    }

    /// The page that holds `row`.
    #[inline(always)]
    pub fn at(self, row: u64) -> &'a Page {
        Page::wrap_ref(&self.data[self.locate(row).1..])
    }

    /// [`RankIndex::lf`](super::RankIndex::lf), with no page to be named.
    #[inline(always)]
    pub(super) fn lf(self, row: u64) -> (Symbol, u64) {
        let (header, start) = self.locate(row);
        let (code, rank) = Page::wrap_ref(&self.data[start..]).own_rank(header, row as u16);
        (Symbol::from_bits(code as u8), header.target(code) + u64::from(rank))
    }

    /// Asks for what a query of `row` will read.
    #[inline(always)]
    pub fn prefetch(self, row: u64) {
        let (header, start) = self.locate(row);
        prefetch_row(self.data, start, header, row);
    }

    /// For a row that is known long before its query. Each of the three stages, from 0 to 2, asks
    /// for what the next one reads, so none has to wait.
    #[inline(always)]
    pub fn prefetch_in_stages(self, row: u64, stage: usize) {
        if stage == 0 {
            return prefetch(self.headers, (row >> PAGE_SHIFT) as usize);
        }
        let (header, start) = self.locate(row);
        if stage == 1 {
            prefetch_far(self.data, start + header.layout.half_line(row as u16) as usize);
        } else if header.layout == Layout::RUNS {
            let group = start + find_group(&self.data[start..], header.groups, row as u16);
            prefetch_far(self.data, group);
            prefetch_far(self.data, group + 2);
        }
    }
}

/// The page begins at `data[start]`.
#[inline(always)]
pub(super) fn prefetch_row(data: &[HalfLine], start: usize, header: &PageHeader, row: u64) {
    prefetch_far(data, start + header.layout.half_line(row as u16) as usize);
    if header.layout == Layout::RUNS {
        // The group is not known yet. This is where it would be if all runs were equally long.
        let guess =
            start + ((usize::from(row as u16) * usize::from(header.half_lines)) >> PAGE_SHIFT);
        prefetch_far(data, guess);
        prefetch_far(data, guess + 2);
    }
}

/// Gives the page of any row; each thread needs its own.
pub struct PageReader<'a>(Source<'a>);

enum Source<'a> {
    Resident(PageView<'a>),
    File { headers: &'a [PageHeader], file: &'a ScratchFile, cache: BlockCache },
}

impl PageReader<'_> {
    /// The page that holds `row`, which may be the number of rows.
    #[inline(always)]
    pub fn at(&mut self, row: u64) -> Result<&Page> {
        self.load(row)?;
        Ok(self.view().at(row))
    }

    /// Asks for what a query of `row` will read, if its page is loaded.
    #[inline(always)]
    pub fn prefetch(&self, row: u64) {
        self.view().prefetch(row);
    }

    #[inline(always)]
    pub(super) fn view(&self) -> PageView<'_> {
        match &self.0 {
            Source::Resident(view) => *view,
            Source::File { headers, cache, .. } => PageView {
                headers,
                data: bytemuck::cast_slice(cache.from(0)),
                slots: cache.slots(),
            },
        }
    }
}

impl Table for Pages {
    type Item = Page;
    type Reader<'a> = PageReader<'a>;
    const BLOCK_SHIFT: u32 = PAGE_SHIFT;
    const BLOCK_BYTES: usize = SLOT * HALF_LINE_BYTES;

    fn is_resident(&self) -> bool {
        self.resident().is_some()
    }

    fn blocks(&self) -> u64 {
        self.count as u64
    }

    fn reader_of(&self, blocks: usize) -> Result<PageReader<'_>> {
        Pages::reader_of(self, blocks)
    }
}

impl TableReader<Page> for PageReader<'_> {
    type Batch = ();

    #[inline(always)]
    fn load(&mut self, row: u64) -> Result<()> {
        let Source::File { headers, file, cache } = &mut self.0 else { return Ok(()) };
        let page = row >> PAGE_SHIFT;
        cache.load(page, |slot, _| read_page(file, page as usize, headers, slot)).map(drop)
    }

    #[inline(always)]
    fn prefetch_item(&self, _: usize, row: u64, (): &()) {
        self.prefetch(row);
    }

    #[inline(always)]
    fn item<'a>(&'a self, _: usize, row: u64, (): &'a ()) -> &'a Page {
        self.view().at(row)
    }
}

//! Looks up the classes of 64 bytes at once, with vector shuffles.

use ibb_runtime::cpu::vector::{ByteVector, Simd};

use super::kernel::{Block, Kernel};
use crate::parse::letters::MASKED_BIT;
use crate::parse::portion::Portion;

/// Wide vectors fill only the first of the four places.
struct VectorBlock<V> {
    bytes: [V; 4],
    classes: [V; 4],
}

impl<V: ByteVector> Block for VectorBlock<V> {
    #[inline(always)]
    fn in_class(&self, bits: u8) -> u64 {
        V::bytes_with(&self.classes, bits)
    }

    #[inline(always)]
    fn masked(&self) -> u64 {
        V::bytes_with(&self.bytes, MASKED_BIT)
    }
}

/// [`Kernel::pack`].
#[inline(always)]
pub fn pack<V: ByteVector>(
    simd: Simd<V>,
    kernel: &Kernel,
    text: &[u8],
    passable: u8,
    portion: &mut Portion,
    select: impl Fn(u64, u64) -> u64,
) -> usize {
    kernel.pack(
        text,
        passable,
        portion,
        #[inline(always)]
        |text| look_up(simd, kernel, text),
        select,
    )
}

#[inline(always)]
fn look_up<V: ByteVector>(simd: Simd<V>, kernel: &Kernel, text: &[u8]) -> VectorBlock<V> {
    let text: [u8; 64] = text.try_into().unwrap_or_else(|_| {
        let mut padded = [0; 64];
        padded[..text.len()].copy_from_slice(text);
        padded
    });
    let mut block = VectorBlock { bytes: [simd.splat(0); 4], classes: [simd.splat(0); 4] };
    for index in 0..64 / V::BYTES {
        let bytes = simd.load(&text, index * V::BYTES);
        let lower_case = bytes | simd.splat(u64::from_ne_bytes([0x20; 8]));
        block.bytes[index] = bytes;
        // Rows 0 and 2 hold the line ends and the gaps, and rows 6 and 7 the lower-case letters.
        block.classes[index] = in_row(kernel, bytes, 0)
            | in_row(kernel, bytes, 2)
            | in_row(kernel, lower_case, 6)
            | in_row(kernel, lower_case, 7);
    }
    block
}

/// The classes of the bytes in one row of 16 of the table, and 0 for the others.
#[inline(always)]
fn in_row<V: ByteVector>(kernel: &Kernel, bytes: V, row: u8) -> V {
    let simd = bytes.simd();
    let entries: [u8; 16] = kernel.classes.as_chunks().0[usize::from(row)];
    let columns = bytes ^ simd.splat(u64::from_ne_bytes([16 * row; 8]));
    simd.load([entries; 2].as_flattened(), 0).look_up(columns)
}

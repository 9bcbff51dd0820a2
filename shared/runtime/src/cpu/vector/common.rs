//! What the back ends have in common.

/// For each choice among some lanes of `width` parts each, the parts that move them to the front.
pub const fn to_front<const CHOICES: usize, const PARTS: usize>(
    width: usize,
) -> [[u8; PARTS]; CHOICES] {
    let mut table = [[0; PARTS]; CHOICES];
    let mut at = 0;
    while at < CHOICES * PARTS {
        let (choice, part) = (at / PARTS, at % PARTS);
        if choice >> (part / width) & 1 == 1 {
            let earlier = (choice & ((1 << (part / width)) - 1)).count_ones() as usize;
            table[choice][width * earlier + part % width] = part as u8;
        }
        at += 1;
    }
    table
}

/// Implements methods that are a few intrinsics each.
macro_rules! intrinsics {
    ($(fn $name:ident $arguments:tt -> $result:ty $body:block)*) => { $(
        #[inline(always)]
        fn $name $arguments -> $result {
            // SAFETY: none touches memory, and a vector or token proves that the processor has them.
            unsafe { $body }
        }
    )* };
}

/// Declares a vector, given the intrinsics for `+`, `-`, `&`, `|` and `^`.
macro_rules! vector_type {
    ($name:ident($raw:ty), $add:ident $sub:ident $and:ident $or:ident $xor:ident) => {
        vector_type!($name($raw), Add add $add, Sub sub $sub, BitAnd bitand $and, BitOr bitor $or, BitXor bitxor $xor);
    };
    ($name:ident($raw:ty), $($operator:ident $method:ident $intrinsic:ident),*) => {
        #[derive(Clone, Copy)]
        pub struct $name($raw);

        $(impl std::ops::$operator for $name {
            type Output = Self;
            intrinsics!(fn $method(self, other: Self) -> Self { Self($intrinsic(self.0, other.0)) });
        })*

        impl std::ops::Not for $name {
            type Output = Self;

            #[inline(always)]
            fn not(self) -> Self {
                self ^ self.simd().splat(u64::MAX)
            }
        }
    };
}

/// The items of [`Vector`] that are alike for all types.
macro_rules! conversions {
    ($raw:ty) => {
        type Raw = $raw;

        #[inline(always)]
        fn simd(self) -> Simd<Self> {
            Simd(std::marker::PhantomData)
        }

        #[inline(always)]
        fn from_raw(_: Simd<Self>, raw: $raw) -> Self {
            Self(raw)
        }

        #[inline(always)]
        fn raw(self) -> $raw {
            self.0
        }
    };
}

pub(super) use {conversions, intrinsics, vector_type};

// Builds the spin kernel of optimalcontrol-nmr where its crates cannot be had. The kernel itself
// comes from that package's source; this file stands in for num-complex, nalgebra, rayon and PyO3.

use std::ops::{Add, Index, Mul, Neg};
use std::{slice, thread};

include!(env!("KERNEL"));

#[derive(Clone, Copy)]
struct Complex64 {
    re: f64,
    im: f64,
}

impl Complex64 {
    const fn new(re: f64, im: f64) -> Self {
        Self { re, im }
    }
}

impl Neg for Complex64 {
    type Output = Self;
    fn neg(self) -> Self {
        Self::new(-self.re, -self.im)
    }
}

impl Add for Complex64 {
    type Output = Self;
    fn add(self, z: Self) -> Self {
        Self::new(self.re + z.re, self.im + z.im)
    }
}

impl Mul for Complex64 {
    type Output = Self;
    fn mul(self, z: Self) -> Self {
        Self::new(self.re * z.re - self.im * z.im, self.re * z.im + self.im * z.re)
    }
}

// A 2 by 2 matrix, row by row.
#[derive(Clone, Copy)]
struct Spin([Complex64; 4]);

impl Spin {
    fn new(a: Complex64, b: Complex64, c: Complex64, d: Complex64) -> Self {
        Self([a, b, c, d])
    }
    fn zeros() -> Self {
        Self([Complex64::new(0.0, 0.0); 4])
    }
    fn identity() -> Self {
        Self([1.0, 0.0, 0.0, 1.0].map(|re| Complex64::new(re, 0.0)))
    }
    #[inline(always)]
    fn adjoint(&self) -> Self {
        let (a, conj) = (self.0, |z: Complex64| Complex64::new(z.re, -z.im));
        Self([conj(a[0]), conj(a[2]), conj(a[1]), conj(a[3])])
    }
    fn trace(&self) -> Complex64 {
        self.0[0] + self.0[3]
    }
}

impl Index<(usize, usize)> for Spin {
    type Output = Complex64;
    fn index(&self, (row, column): (usize, usize)) -> &Complex64 {
        &self.0[2 * row + column]
    }
}

impl Add for Spin {
    type Output = Self;
    #[inline(always)]
    fn add(self, Self(b): Self) -> Self {
        let a = self.0;
        Self([a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]])
    }
}

impl Mul<Spin> for &Spin {
    type Output = Spin;
    #[inline(always)]
    fn mul(self, b: Spin) -> Spin {
        let entry = |j, k| self[(j, 0)] * b[(0, k)] + self[(j, 1)] * b[(1, k)];
        Spin([entry(0, 0), entry(0, 1), entry(1, 0), entry(1, 1)])
    }
}

impl Mul for Spin {
    type Output = Self;
    #[inline(always)]
    fn mul(self, b: Self) -> Self {
        &self * b
    }
}

// A member is an offset and a gain. Its row of `out` gets the fidelity, and then the gradient.
#[no_mangle]
pub unsafe extern "C" fn transfer(
    waveform: *const f64,
    steps: usize,
    members: *const [f64; 2],
    count: usize,
    rf: f64,
    dt: f64,
    ends: &[[f64; 3]; 2],
    threads: usize,
    out: *mut f64,
) {
    let waveform = slice::from_raw_parts(waveform, 2 * steps);
    let members = slice::from_raw_parts(members, count);
    let out = slice::from_raw_parts_mut(out, count * (1 + steps));
    let [start, end] = ends.map(|[x, y, z]| spin_operator(x, y, z));
    let work = |(members, rows): (&[[f64; 2]], &mut [f64])| {
        for (&[offset, gain], row) in members.iter().zip(rows.chunks_mut(1 + steps)) {
            let (fidelity, gradient) = member_pair(waveform, offset, gain, rf, dt, start, end);
            row[0] = fidelity;
            row[1..].copy_from_slice(&gradient);
        }
    };
    let share = (count + threads - 1) / threads;
    let mut shares = members.chunks(share).zip(out.chunks_mut(share * (1 + steps)));
    let first = shares.next();
    thread::scope(|scope| {
        for other in shares {
            scope.spawn(move || work(other));
        }
        first.map(work);
    });
}

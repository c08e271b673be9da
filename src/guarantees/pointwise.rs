//! Runs a pointwise function on many inputs in every number type: scalars, SIMD lanes, and WGSL.

use fluxrope_kernels::cpu::{InstructionSet, WithReal};
use fluxrope_kernels::physics::{Real, Scalar, State};

use super::{adapter, gpu_precisions, setup};
use crate::{Axis, DampingKind, Precision, gpu};

pub type Pair = [[f64; 8]; 2];

/// A function from two states to `OUTPUTS` states, in both languages.
pub trait Pointwise<const OUTPUTS: usize> {
    /// Statements that set `outputs` from `first` and `second`.
    const WGSL: &str;
    /// The scheme that the shaders are assembled for.
    const KIND: DampingKind = DampingKind::Shock;

    fn rust<R: Real>(first: &State<R>, second: &State<R>) -> [State<R>; OUTPUTS];
}

/// One implementation's results, with the inputs as it saw them.
pub struct Evaluation<const OUTPUTS: usize> {
    pub name: String,
    pub epsilon: f64,
    pub cases: Vec<(Pair, [[f64; 8]; OUTPUTS])>,
}

struct OnLanes<'a, F, const OUTPUTS: usize>(&'a [Pair], std::marker::PhantomData<F>);

impl<F: Pointwise<OUTPUTS>, const OUTPUTS: usize> WithReal for OnLanes<'_, F, OUTPUTS> {
    type Output = Vec<[[f64; 8]; OUTPUTS]>;

    fn run<R: Real>(self) -> Self::Output {
        let mut results = Vec::new();
        for pairs in self.0.chunks(R::LANES) {
            let mut inputs = [State::filled(R::one()); 2];
            for (lane, pair) in pairs.iter().enumerate() {
                for (side, c) in (0..16).map(|index| (index / 8, index % 8)) {
                    inputs[side][c].lanes_mut()[lane] = R::Scalar::from_f64(pair[side][c]);
                }
            }
            let outputs = F::rust(&inputs[0], &inputs[1]);
            results.extend(
                (0..pairs.len())
                    .map(|lane| outputs.map(|state| state.0.map(|value| value.lanes()[lane].into()))),
            );
        }
        results
    }
}

pub fn evaluate<F: Pointwise<OUTPUTS>, const OUTPUTS: usize>(
    inputs: impl Fn(Precision) -> Vec<Pair>,
) -> Vec<Evaluation<OUTPUTS>> {
    let (mut evaluations, on_gpu) = (Vec::new(), gpu_precisions());
    for precision in [Precision::F32, Precision::F64] {
        let pairs: Vec<Pair> = inputs(precision)
            .iter()
            .map(|pair| pair.map(|state| state.map(|value| precision.round(value))))
            .collect();
        let mut add = |name: &str, outputs: Vec<_>| {
            assert_eq!(outputs.len(), pairs.len());
            let cases = pairs.iter().copied().zip(outputs).collect();
            evaluations.push(Evaluation {
                name: format!("{name} {precision}"),
                epsilon: precision.epsilon(),
                cases,
            });
        };
        for set in InstructionSet::available() {
            add(
                set.name(),
                set.with_real(precision.bytes(), OnLanes::<F, OUTPUTS>(&pairs, std::marker::PhantomData)),
            );
        }
        if on_gpu.contains(&precision) {
            let setup = setup(&[Axis::new(0.0, 1.0, 1)], 1, F::KIND, precision);
            let outputs = gpu::probe(adapter(), &setup, F::WGSL, &pairs, OUTPUTS);
            add("WGSL", outputs.chunks(OUTPUTS).map(|states| states.try_into().unwrap()).collect());
        }
    }
    evaluations
}

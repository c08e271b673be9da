use std::f64::consts::{E, PI};

use super::code::Place;
use super::functions::{FUNCTIONS, Function};
use super::parser::MAX_DEPTH;
use super::*;

const AT: Place = [3.0, 4.0, 0.0, 0.5, 0.0];

fn formula(key: &str, text: &str) -> Formula {
    Formula::keyed(key, text)
}

fn scope_in(dimensions: usize, definitions: &[(&str, &str)]) -> Result<Scope> {
    let named =
        definitions.iter().map(|&(name, text)| (name.into(), formula(&format!("define.{name}"), text)));
    Scope::new(&named.collect::<Vec<_>>(), &Default::default(), dimensions, &["dye".into()])
}

fn scope(definitions: &[(&str, &str)]) -> Result<Scope> {
    scope_in(2, definitions)
}

fn compile(definitions: &[(&str, &str)], text: &str) -> Result<Code> {
    scope(definitions)?.code(&[formula("f", text)], Context::State)
}

fn value_at(code: &Code, place: Place) -> f64 {
    let mut value = [0.0];
    code.values(&place, &mut value);
    value[0]
}

fn dual_at(code: &Code, place: Place) -> Dual {
    let mut dual = [Dual::default()];
    code.duals(&place, &mut dual);
    dual[0]
}

fn value(text: &str) -> f64 {
    value_at(&compile(&[], text).unwrap(), AT)
}

fn gradient(text: &str, x: f64, y: f64) -> [f64; 3] {
    dual_at(&compile(&[], text).unwrap(), [x, y, 0.0, 0.0, 0.0]).gradient
}

fn message<T>(result: Result<T>) -> String {
    result.err().expect("it should be refused").to_string()
}

#[test]
fn operators_bind_as_in_mathematics() {
    for (text, wanted) in [
        ("-x^2", -9.0),
        ("-2**2", -4.0),
        ("2^3^2", 512.0),
        ("2^-1", 0.5),
        ("2^-1*4", 2.0),
        ("2^-x^2", 1.0 / 512.0),
        ("1 - 2 - 3", -4.0),
        ("24/y/2*x", 9.0),
        ("1 + 2*(x + +y)", 15.0),
        ("x - -t", 3.5),
        (".5e1 + 1. + 25E-2", 6.25),
        ("2×x – 1 − π", 5.0 - PI),
        ("x + 1 == y", 1.0),
        ("(x < 3) + 2*(x <= 3) + 4*(x > 3) + 8*(x >= 3) + 16*(x != y)", 26.0),
        ("1 or 1 and 0", 1.0),
        ("not x > 5 and y > 5", 0.0),
        ("not x > 5", 1.0),
        ("if(x < y, 1, 2) + 10*if(x > y, 1, if(t, 3, 4))", 31.0),
        ("if(x > 0, 7, sqrt(-x))", 7.0),
    ] {
        assert_eq!(value(text), wanted, "{text}");
    }
}

#[test]
fn functions_have_their_usual_values() {
    for (text, wanted) in [
        ("atan2(1, -1)", 0.75 * PI),
        ("hypot(x, y, 12)", 13.0),
        ("min(x, t, y) + max(x, y, t)", 4.5),
        ("log(exp(2)) + ln(exp(1)) + log10(1000) + log2(8)", 9.0),
        ("tanh(1)", (E * E - 1.0) / (E * E + 1.0)),
        ("sech(1)", 2.0 / (E + 1.0 / E)),
        ("sign(-x) + 10*sign(0)", -1.0),
        ("floor(-t) + 10*ceil(t)", 9.0),
        ("mod(-1, x)", 2.0),
        ("erf(1)", 0.842_700_792_949_714_9),
    ] {
        assert!((value(text) - wanted).abs() < 1e-14, "{text}");
    }
    for text in ["max(sqrt(-x), 0)", "max(0, sqrt(-x))", "min(sqrt(-x), 0)", "min(0, sqrt(-x))"] {
        assert!(value(text).is_nan(), "{text}");
    }
}

#[test]
fn gradients_match_finite_differences() {
    let calls = FUNCTIONS.iter().map(|(name, function)| match function {
        _ if *name == "acosh" => "acosh(1 + x*y)".into(),
        Function::OfCell(_) => format!("x*{name}(1)"),
        Function::One(_) => format!("{name}(x*y)"),
        _ => format!("{name}(x, y)"),
    });
    let others =
        ["x/y - y^x", "-x + y", "(-x)^3", "if(x > y, x*x, y)", "min(y, x)*max(y, x)"].map(String::from);
    for text in calls.chain(others) {
        let program = compile(&[], &text).unwrap();
        let at = |dx: f64, dy: f64| value_at(&program, [0.7 + dx, 0.3 + dy, 0.0, 0.0, 0.0]);
        let h = 1e-6;
        let differences = [at(h, 0.0) - at(-h, 0.0), at(0.0, h) - at(0.0, -h)];
        for (exact, difference) in gradient(&text, 0.7, 0.3).into_iter().zip(differences) {
            assert!((exact - difference / (2.0 * h)).abs() < 1e-8, "{text}");
        }
    }
}

#[test]
fn gradients_are_finite_at_kinks() {
    for text in [
        "max(0.3 - hypot(x, y), 0)",
        "sqrt(x^2 + y^2)",
        "(x*x + y*y)^0.5",
        "abs(x) + x^0",
        "sqrt(max(x - 1, 0))",
        "hypot(x, y)*cos(atan2(y, x))",
        "exp(-1/hypot(x, y))",
        "if(x > 0, log(x), 0)",
    ] {
        assert_eq!(gradient(text, 0.0, 0.0), [0.0; 3], "{text}");
    }
}

#[test]
fn errors_point_at_their_column() {
    assert_eq!(
        message(compile(&[("ρ0", "1"), ("radius", "x")], "ρ0 + raduis")),
        "f: column 6: unknown name `raduis`; did you mean `radius`?\n    ρ0 + raduis\n         ^"
    );
    for (text, wanted) in [
        ("", "column 1: expected a number"),
        ("1 +", "column 4: expected a number"),
        ("2x", "column 2: expected an operator"),
        ("(1 + x", "column 7: expected an operator or `)`"),
        ("1)", "column 2: this `)` closes nothing"),
        ("1,4", "column 2: unexpected `,`"),
        ("1.2.3", "column 1: this is not a number"),
        ("1e999", "column 1: this number is too large"),
        ("x = 1", "column 3: unexpected character '='; compare with `==`"),
        ("0 < x < 1", "column 7: comparisons do not chain"),
        ("1 + sqr(x)", "column 5: unknown function `sqr`; did you mean `sqrt`?"),
        ("sin", "column 1: `sin` is a function"),
        ("sin(1, 2)", "column 1: `sin` takes 1 argument, not 2"),
        ("atan2(1)", "`atan2` takes 2 arguments, not 1"),
        ("max(1)", "`max` takes 2 or more arguments, not 1"),
        ("if(x, 1)", "column 8: expected `,`"),
    ] {
        let found = message(compile(&[], text));
        assert!(found.contains(wanted), "{found}");
    }
    let long = message(compile(&[], &format!("{}$", "1+".repeat(500))));
    let [_, shown, caret] = long.lines().collect::<Vec<_>>()[..] else { panic!("{long}") };
    assert_eq!((shown.find('$'), caret.find('^')), (Some(54), Some(54)));
}

#[test]
fn definitions_come_in_any_order_but_not_in_cycles() {
    let definitions = [("a", "b*c"), ("unused", "y"), ("c", "b + k"), ("b", "x + t"), ("k", "2^2")];
    assert_eq!(value_at(&compile(&definitions, "a - b").unwrap(), AT), 3.5 * 7.5 - 3.5);
    let cycle = [("start", "a"), ("a", "b"), ("b", "1 + c"), ("c", "a")];
    assert_eq!(message(scope(&cycle)), "define.a: is defined in a cycle: a -> b -> c -> a");
    assert!(message(scope(&[("a", "a")])).ends_with("a -> a"));
    assert!(message(scope(&[("a", "widht"), ("width", "1")])).contains("did you mean `width`?"));
    assert!(message(scope(&[("pi", "3")])).contains("built in"));
    for name in ["", "2a", "a b", "if"] {
        assert!(message(scope(&[(name, "3")])).contains("a name is a letter"), "{name}");
    }
}

#[test]
fn a_definition_may_take_a_name_that_is_newer_than_it() {
    let definitions =
        [("p", "2*rho"), ("rho", "z + x"), ("z", "10"), ("noise", "0.5"), ("dye", "1"), ("c", "p")];
    assert_eq!(value_at(&compile(&definitions, "p + noise*dye").unwrap(), AT), 26.5);
    let source = |text| scope(&definitions)?.code(&[formula("f", text)], Context::Source);
    assert!(source("vx*z").is_ok());
    assert!(message(source("1 + c")).contains("could mean the state's variable or define.rho"));
    assert!(message(scope_in(3, &definitions)).contains("define.z: `z` is built in"));
}

#[test]
fn noise_is_uniform_and_unrelated_between_cells_and_seeds() {
    let draw = |text| {
        let code = compile(&[], text).unwrap();
        (0..20_000).map(|cell| value_at(&code, [0.0, 0.0, 0.0, 0.0, cell.into()])).collect::<Vec<_>>()
    };
    let (first, second) = (draw("noise(1)"), draw("noise(2)"));
    let mean_product = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() / 20_000.0;
    assert!(first.iter().all(|value| value.abs() <= 1.0));
    assert!((mean_product(&first, &first) - 1.0 / 3.0).abs() < 0.01);
    for other in [&second, &first[1..], &second[1..], &[1.0; 20_000]] {
        assert!(mean_product(&first, other).abs() < 0.01);
    }
}

#[test]
fn variables_are_tracked_through_definitions() {
    let scope = scope_in(1, &[("r", "hypot(x, y)"), ("phase", "x - t"), ("wave", "sin(phase)")]).unwrap();
    let in_1d = |text| scope.code(&[formula("f", text)], Context::State);
    assert!(in_1d("wave").unwrap().varies_in_time());
    assert!(!in_1d("x").unwrap().varies_in_time());
    assert!(message(in_1d("y")).contains("`y` has no meaning in a 1D problem"));
    assert!(message(in_1d("1 + r")).contains("column 5: `r` depends on `y`"));
    assert!(message(scope.constant(&formula("f", "wave"))).contains("no meaning in a constant"));
    assert_eq!(message(scope.constant(&formula("f", "1/0"))), "f: `1/0` is inf, not a finite number");
}

#[test]
fn depth_is_limited_but_length_is_not() {
    let nested = |depth| format!("{}x{}", "abs(".repeat(depth), ")".repeat(depth));
    assert_eq!(value(&nested(MAX_DEPTH)), 3.0);
    let many = 50_000;
    for text in
        [nested(MAX_DEPTH + 1), "(".repeat(many), "-".repeat(many), "2^".repeat(many), "if(".repeat(many)]
    {
        assert!(message(compile(&[], &text)).contains("limit of 100"));
    }
    assert_eq!(value(&vec!["x"; many].join("+")), 150_000.0);
}

#[test]
fn a_shared_definition_is_evaluated_once() {
    let links = (1..=20_000).rev().map(|n| (format!("a{n}"), format!("(a{0} + a{0})/2 + 1", n - 1)));
    let chain: Vec<_> = links.chain([("a0".into(), "x".into())]).collect();
    let chain: Vec<_> = chain.iter().map(|(name, text)| (name.as_str(), text.as_str())).collect();
    assert_eq!(value_at(&compile(&chain, "a20000").unwrap(), AT), 20_003.0);
}

#[test]
fn no_sequence_of_tokens_panics() {
    let pieces =
        ["x", "2", "(", ")", ",", "-", "^", "<", "if(", "max(", " not ", " and ", "é", ".", "e", "*"];
    let mut random = fastrand::Rng::with_seed(1);
    let mut accepted = 0;
    for _ in 0..20_000 {
        let text: String = (0..random.usize(..9)).map(|_| pieces[random.usize(..pieces.len())]).collect();
        if let Ok(program) = compile(&[], &text) {
            assert_eq!(value_at(&program, AT).to_bits(), dual_at(&program, AT).value.to_bits(), "{text}");
            accepted += 1;
        }
    }
    assert!(accepted > 100);
}

#[test]
fn bounds_hold_every_value() {
    let calls = FUNCTIONS.iter().map(|(name, function)| match function {
        Function::One(_) | Function::OfCell(_) => format!("{name}(x)"),
        _ => format!("{name}(x, t)"),
    });
    let operators =
        ["+", "-", "*", "/", "<", "<=", ">", ">=", "==", "!=", "and", "or"].map(|sign| format!("x {sign} t"));
    let others = ["not x", "x^2", "x^3", "x^-1", "x^-2", "x^0.5", "if(floor(x), t, -t)"].map(String::from);
    let grid = crate::Grid::new(&[crate::Axis::new(-9.0, 9.0, 5)]).unwrap();
    let mut random = fastrand::Rng::with_seed(2);
    for text in calls.chain(operators).chain(others) {
        let (code, mut bounded) = (compile(&[], &text).unwrap(), 0);
        for _ in 0..300 {
            // Quarters make ties and whole numbers common.
            let mut ascending = || {
                let mut values = [0, 1, 2].map(|_| random.i32(-8..=8));
                values.sort_unstable();
                let shift = random.i32(-12..=12);
                values.map(|value| f64::from(value + shift) / 4.0)
            };
            let (x, t) = (ascending(), ascending());
            let [low, within, high] = [0, 1, 2].map(|n| Point::new([x[n], 0.0, 0.0], t[n]));
            let (bounds, value) = (code.enclose(&grid, [low, high])[0], code.value_at(&grid, within));
            assert!(
                value.is_nan() || Interval::point(value).excess_over(bounds) < 1e-12,
                "{text}: {x:?} {t:?}"
            );
            bounded += usize::from(bounds.width().is_finite());
        }
        assert!(bounded > 0, "{text}");
    }
}

//! Formulas of the state, as the back ends evaluate them.

use serde_json::{Value, json};

use crate::support::{Sandbox, gpu_precisions};

#[test]
fn every_back_end_evaluates_functions_and_laws_in_cgs() {
    let (density, a, b) = (2_f64.powi(-80), 0.625_f64, 1.75_f64);
    let cases = [
        ("sin(50*vy) + cos(vx)", (50.0 * b).sin() + a.cos()),
        ("atan2(vx, -vy)", a.atan2(-b)),
        ("asin(vx)", a.asin()),
        ("tanh(vx)*sinh(vy)", a.tanh() * b.sinh()),
        ("acosh(vy)*atanh(vx)", b.acosh() * a.atanh()),
        ("erfc(vy)", 0.013_328_328_780_817_557),
        ("vy^vx", b.powf(a)),
        ("(-vx)^round(2*vy - 0.25)", -a.powi(3)),
        ("mod(vy, vx) + min(vx, vy)", 1.125),
        ("if(vx <= 0.7 and not vy == 2, cbrt(-vy), 9)", -b.cbrt()),
        ("1e-23*(rho/1.67e-24)^2*(p/rho)^0.7", 1e-23 * (density / 1.67e-24).powi(2) * 3_f64.powf(0.7)),
        ("1e-30*rho^2", 1e-30 * density * density),
    ];
    let history: Value = cases.iter().zip(0..).map(|((text, _), n)| (format!("f{n}"), *text)).collect();
    let config = json!({
        "domain": { "x": [0, 1] }, "cells": [2], "end_time": 0, "boundary": { "x": "periodic" },
        "initial": { "rho": density, "vx": a, "vy": b, "p": 3.0 * density }, "output": { "history": history },
    });
    let sandbox = Sandbox::new();
    sandbox.write("uniform.json", config.to_string());
    let on_gpu = gpu_precisions().iter().map(|precision| ("gpu", *precision));
    for (backend, precision) in [("cpu", "f32"), ("cpu", "f64")].into_iter().chain(on_gpu) {
        sandbox.succeed(&format!(
            "run uniform.json --backend {backend} --precision {precision} --out run --overwrite"
        ));
        for (n, (text, wanted)) in cases.iter().enumerate() {
            let error = (sandbox.history("run", &format!("f{n}"))[0] / wanted - 1.0).abs();
            assert!(
                error < if precision == "f32" { 3e-6 } else { 1e-14 },
                "{text} on {backend} {precision}: {error:e}"
            );
        }
    }
}

//! Every shader variant through naga's three writers. The results stay in `target/tmp/shaders`, for
//! `spirv-val` and for compilers that are not on every machine.

use std::path::Path;

use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ValidationFlags, Validator};

use crate::support::Sandbox;

const OTHER_SCHEME: &str =
    "--set scheme.flux=lax_friedrichs --set scheme.projection=keep_energy --set scheme.damping.kind=uniform";

fn has_matrix(module: &naga::Module, kind: naga::Handle<naga::Type>) -> bool {
    match &module.types[kind].inner {
        naga::TypeInner::Matrix { .. } => true,
        naga::TypeInner::Array { base, .. } => has_matrix(module, *base),
        naga::TypeInner::Struct { members, .. } => members.iter().any(|member| has_matrix(module, member.ty)),
        _ => false,
    }
}

#[test]
fn every_variant_becomes_spirv_and_in_f32_msl_and_hlsl() {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("shaders");
    std::fs::create_dir_all(&folder).unwrap();
    let problems = [
        ("2d", "orszag_tang --cells 40".to_owned()),
        (
            "2d_other",
            format!(
                "jet --cells 40 --set boundary.left=symmetry --set boundary.top=conducting {OTHER_SCHEME}"
            ),
        ),
        ("3d", "orszag_tang_3d --cells 4".to_owned()),
        (
            "3d_other",
            format!("turbulence --cells 4 --set boundary.z=diode --set physics.potential=z {OTHER_SCHEME}"),
        ),
        (
            "2d_physics",
            "rayleigh_taylor --cells 4 --set boundary.top=far_field --set physics.viscosity=1+y \
             --set boundary.bottom={\"fixed\":{\"rho\":1,\"vy\":\"sin(x-t)\",\"p\":1,\"dye\":\"x*t\"}} \
             --set tables.f.rows=[[0,1],[1,2]] --set physics.heating=f(log(p))*exp(-dye) --set physics.acceleration=[\"sqrt(rho)\",\"sin(t)\",0]"
                .to_owned(),
        ),
        ("1d", "brio_wu".to_owned()),
        ("1d_other", format!("brio_wu --set boundary.left=symmetry {OTHER_SCHEME}")),
        (
            "1d_refined",
            "brio_wu --cells 8 --refine 2 --set physics.viscosity=0.01 --set refinement.watch=[\"by\"]".to_owned(),
        ),
        (
            "2d_refined",
            "shear_layer --cells 8 --refine 1 --set physics.scalar_diffusivity=1e-3 --set physics.potential=y".to_owned(),
        ),
        ("2d_sheared", "shearing_wave --cells 4 --set physics.viscosity=0.01".to_owned()),
        ("3d_refined", format!("jet_3d --cells 4 --refine 1 {OTHER_SCHEME}")),
    ];
    for (label, problem) in problems {
        for (precision, degree) in
            ["f32", "f64"].into_iter().flat_map(|precision| (1..=4).map(move |degree| (precision, degree)))
        {
            let name = format!("{label}_k{degree}_{precision}");
            let save = |extension: &str, bytes: &[u8]| {
                std::fs::write(folder.join(format!("{name}.{extension}")), bytes).unwrap()
            };
            let source = Sandbox::new()
                .succeed(&format!("shaders {problem} --precision {precision} --degree {degree}"));
            save("wgsl", source.as_bytes());
            let module = naga::front::wgsl::parse_str(&source)
                .unwrap_or_else(|error| panic!("{name}: {}", error.emit_to_string(&source)));
            // Metal may refuse a matrix at program scope.
            for (_, constant) in module.constants.iter() {
                assert!(!has_matrix(&module, constant.ty), "{name}: {:?} is a matrix", constant.name);
            }
            let capabilities = if precision == "f64" { Capabilities::FLOAT64 } else { Capabilities::empty() };
            let info = Validator::new(ValidationFlags::all(), capabilities).validate(&module).unwrap();

            let options = spv::Options {
                lang_version: (1, 3),
                fake_missing_bindings: true,
                force_loop_bounding: false,
                ..Default::default()
            };
            save("spv", bytemuck::cast_slice(&spv::write_vec(&module, &info, &options, None).unwrap()));
            if precision == "f64" {
                continue;
            }

            let options =
                msl::Options { lang_version: (2, 1), force_loop_bounding: false, ..Default::default() };
            let (metal, translated) =
                msl::write_string(&module, &info, &options, &Default::default()).unwrap();
            assert!(translated.entry_point_names.iter().all(Result::is_ok), "{name}");
            save("metal", metal.as_bytes());

            let options = hlsl::Options {
                force_loop_bounding: false,
                zero_initialize_workgroup_memory: false,
                ..Default::default()
            };
            let mut text = String::new();
            let translated = hlsl::Writer::new(&mut text, &options, &Default::default())
                .write(&module, &info, None)
                .unwrap();
            assert!(translated.entry_point_names.iter().all(Result::is_ok), "{name}");
            save("hlsl", text.as_bytes());
        }
    }
}

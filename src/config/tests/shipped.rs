use super::*;
use crate::Snapshot;

fn coarse(name: &str) -> Config {
    load(Path::new(name), &Overrides { cells: Some(vec![12]), ..Overrides::default() }).unwrap()
}

#[test]
fn the_embedded_problems_are_the_configs_folder() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("configs");
    let mut files: Vec<_> = fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    let mut embedded: Vec<_> = SHIPPED.iter().map(|(name, _)| folder.join(format!("{name}.json"))).collect();
    files.sort();
    embedded.sort();
    assert_eq!(files, embedded);
    for (name, text) in SHIPPED {
        let strict: Value = serde_json::from_str(text).unwrap();
        assert_eq!(strict["description"], description(text), "{name}");
        assert_eq!(Problem::load(name).unwrap().name, *name);
    }
}

#[test]
fn a_misspelt_problem_gets_a_suggestion() {
    for (name, _) in SHIPPED {
        let result = load(Path::new(&format!("{name}q")), &Overrides::default());
        assert_refused(result, &format!("did you mean `{name}`?"));
    }
}

#[test]
fn every_problem_starts_admissible_and_repeats_from_its_resolved_config() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for (name, _) in SHIPPED {
        let first = coarse(name);
        let nodes = Snapshot::sampled(&first.problem).nodes().unwrap();
        assert_eq!(nodes.iter().find_map(|(_, state)| state.defect()), None, "{name}");
        fs::write(&file, first.resolved.to_string()).unwrap();
        let none = Overrides::default();
        for again in [load(file.path(), &none).unwrap(), from_resolved(&first.resolved, &none).unwrap()] {
            assert_eq!((&again.resolved, &again.output), (&first.resolved, &first.output), "{name}");
            assert_eq!(Snapshot::sampled(&again.problem).nodes().unwrap(), nodes, "{name}");
            let in_force = |problem: &Problem| scheme::in_force(&problem.scheme, problem.degree);
            assert_eq!(in_force(&again.problem), in_force(&first.problem), "{name}");
        }
    }
}

/// Faraday's law by central differences. It fails for a wave that runs the wrong way.
#[test]
fn exact_solutions_obey_the_induction_equation() {
    let solutions: Vec<_> = SHIPPED.iter().filter_map(|(name, _)| coarse(name).problem.exact).collect();
    assert!(!solutions.is_empty());
    for exact in solutions {
        let h = 1e-5;
        // B_z and its fluxes along x and y, each differenced along its own variable.
        let term = |variable: usize, step: f64| {
            let mut place = [0.3, 0.4, 0.1];
            place[variable] += step;
            let Primitive { velocity: u, field: b, .. } =
                exact(Point { x: place[0], y: place[1], z: 0.0, t: place[2] });
            if variable == 2 { b[2] } else { u[variable] * b[2] - b[variable] * u[2] }
        };
        let rates = [0, 1, 2].map(|variable| (term(variable, h) - term(variable, -h)) / (2.0 * h));
        assert!(rates[2].abs() > 0.01 && rates.iter().sum::<f64>().abs() < 1e-8, "{rates:?}");
    }
}

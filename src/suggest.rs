//! Guessing what a misspelt name meant.

/// Longer names are compared by their start, which bounds the work.
const COMPARED_CHARACTERS: usize = 40;

/// `; did you mean …?` for the nearest candidate, unless none is near.
pub fn did_you_mean<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let comparable = |text: &str| text.chars().take(COMPARED_CHARACTERS).collect::<String>().to_lowercase();
    let name = comparable(name);
    let length = name.chars().count();
    let near = candidates.into_iter().filter_map(|candidate| {
        let other = comparable(candidate);
        let distance = strsim::osa_distance(&name, &other);
        let is_typo = distance < length && distance <= length.div_ceil(3);
        let is_abbreviation = length >= 3 && other.starts_with(&name);
        (is_typo || is_abbreviation).then_some((distance, candidate))
    });
    near.min().map(|(_, nearest)| format!("; did you mean `{nearest}`?"))
}

/// [`did_you_mean`], or else a list of all the candidates.
pub fn nearest_or_all(name: &str, candidates: &[&str]) -> String {
    did_you_mean(name, candidates.iter().copied())
        .unwrap_or_else(|| format!("; expected one of: {}", candidates.join(", ")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_near_names_are_suggested() {
        let keys = ["gamma", "end_time", "p"];
        for (typed, meant) in [("gama", "gamma"), ("GAMMA", "gamma"), ("end", "end_time"), ("P", "p")] {
            assert_eq!(nearest_or_all(typed, &keys), format!("; did you mean `{meant}`?"));
        }
        for typed in ["viscosity", "q", ""] {
            assert_eq!(nearest_or_all(typed, &keys), "; expected one of: gamma, end_time, p");
        }
    }
}

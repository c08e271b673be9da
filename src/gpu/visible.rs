//! Which of the adapters that the drivers list are distinct GPUs, and this process's to use.
//!
//! Schedulers hand out GPUs through variables that only the vendors' own compute libraries read.

use wgpu::{AdapterInfo, Backend, DeviceType};

const NVIDIA: u32 = 0x10de;
const AMD: u32 = 0x1002;
const INTEL: u32 = 0x8086;

/// Each lists GPUs of one vendor, from among those that the rows above it have left.
const VARIABLES: [(&str, u32); 4] = [
    ("CUDA_VISIBLE_DEVICES", NVIDIA),
    ("ROCR_VISIBLE_DEVICES", AMD),
    ("HIP_VISIBLE_DEVICES", AMD),
    ("ZE_AFFINITY_MASK", INTEL),
];

type LookUp<'a> = &'a dyn Fn(&str) -> Option<String>;

pub struct Environment<'a> {
    variable: LookUp<'a>,
    /// The UUID of the GPU at a PCI address.
    uuid: LookUp<'a>,
}

impl Environment<'static> {
    pub fn of_process() -> Self {
        Self { variable: &|name| std::env::var(name).ok(), uuid: &nvidia_uuid }
    }
}

fn nvidia_uuid(address: &str) -> Option<String> {
    let facts = std::fs::read_to_string(format!("/proc/driver/nvidia/gpus/{address}/information")).ok()?;
    facts.lines().find_map(|line| Some(line.strip_prefix("GPU UUID:")?.trim().to_owned()))
}

#[derive(Debug, Default)]
pub struct Visibility {
    /// Indices into the drivers' list, best first.
    pub usable: Vec<usize>,
    /// A sentence for each variable that hides a GPU.
    pub hidden: Vec<String>,
    pub warnings: Vec<String>,
}

impl Visibility {
    pub fn new(listed: &[AdapterInfo], environment: &Environment) -> Self {
        let mut visibility = Self { usable: distinct(listed), ..Self::default() };
        for (name, vendor) in VARIABLES {
            if let Some(value) = (environment.variable)(name) {
                visibility.restrict(listed, vendor, name, &value, environment.uuid);
            }
        }
        let kinds = {
            use DeviceType::{Cpu, DiscreteGpu, IntegratedGpu, Other, VirtualGpu};
            [DiscreteGpu, IntegratedGpu, VirtualGpu, Other, Cpu]
        };
        visibility.usable.sort_by_key(|&index| {
            let info = &listed[index];
            (kinds.iter().position(|&kind| kind == info.device_type), info.backend != Backend::Vulkan)
        });
        visibility
    }

    /// Keeps, of one vendor's GPUs, those that a variable lists, in its order.
    fn restrict(&mut self, listed: &[AdapterInfo], vendor: u32, name: &str, value: &str, uuid: LookUp) {
        let (cards, others): (Vec<_>, Vec<_>) =
            self.usable.iter().partition(|&&index| listed[index].vendor == vendor);
        // Level Zero, unlike the others, takes an empty mask for none at all.
        if cards.is_empty() || (vendor == INTEL && value.is_empty()) {
            return;
        }
        let (entries, mut kept) = (value.split(',').map(str::trim), Vec::new());
        for entry in entries.clone() {
            let card = if entry.starts_with("GPU-") || entry.starts_with("MIG-") {
                let has_uuid = |card: &&usize| {
                    uuid(&listed[**card].device_pci_bus_id).is_some_and(|uuid| uuid.starts_with(entry))
                };
                let Some(card) = cards.iter().find(has_uuid) else {
                    // In a container that shows only the job's own GPUs, there is nothing to hide.
                    if cards.len() > entries.count() {
                        self.warnings.push(format!(
                            "{name}: cannot tell which GPU {entry} is, so the run may take another job's; \
                             choose one with --adapter"
                        ));
                    }
                    return;
                };
                Some(card)
            } else {
                // Intel's `1.0` is a tile of GPU 1.
                entry.split('.').next().and_then(|number| cards.get(number.parse::<usize>().ok()?))
            };
            // As in CUDA, the list ends at an entry that names no GPU, such as -1.
            let Some(card) = card else { break };
            if !kept.contains(card) {
                kept.push(*card);
            }
        }
        if kept.len() < cards.len() {
            self.hidden.push(format!(
                "{name}={value} hides {} of {} GPUs",
                cards.len() - kept.len(),
                cards.len()
            ));
        }
        self.usable = [kept, others].concat();
    }
}

/// One adapter for each GPU, in the order of their PCI addresses, by which schedulers number them.
/// Vulkan, which has f64, is preferred to the other APIs.
fn distinct(listed: &[AdapterInfo]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..listed.len()).collect();
    order.sort_by_key(|&index| (listed[index].backend != Backend::Vulkan, &listed[index].device_pci_bus_id));
    let mut kept: Vec<usize> = Vec::new();
    for index in order {
        if !kept.iter().any(|&earlier| repeats(&listed[earlier], &listed[index])) {
            kept.push(index);
        }
    }
    kept
}

/// Whether `later` is a GPU that another API or driver already lists.
fn repeats(earlier: &AdapterInfo, later: &AdapterInfo) -> bool {
    if earlier.backend == later.backend {
        // DX12 gives all cards of one model the same address.
        later.backend == Backend::Vulkan
            && !later.device_pci_bus_id.is_empty()
            && later.device_pci_bus_id == earlier.device_pci_bus_id
    } else {
        (earlier.vendor, earlier.device) == (later.vendor, later.device)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn card(vendor: u32, bus: u8, backend: Backend) -> AdapterInfo {
        AdapterInfo {
            vendor,
            device: 7,
            device_pci_bus_id: format!("0000:{bus:02x}:00.0"),
            ..AdapterInfo::new(DeviceType::DiscreteGpu, backend)
        }
    }

    /// A software driver, three NVIDIA cards that are not listed by address, and two AMD cards.
    fn node(variables: &[(&str, &str)]) -> Visibility {
        let mut listed = vec![AdapterInfo::new(DeviceType::Cpu, Backend::Vulkan)];
        let cards = [(NVIDIA, 0x81), (NVIDIA, 0x0a), (NVIDIA, 0x41), (AMD, 0xc1), (AMD, 0xc2)];
        listed.extend(cards.map(|(vendor, bus)| card(vendor, bus, Backend::Vulkan)));
        let variable =
            |name: &str| variables.iter().find(|(set, _)| *set == name).map(|(_, value)| (*value).into());
        let uuid = |address: &str| Some(format!("GPU-{}-beef", &address[5..7]));
        Visibility::new(&listed, &Environment { variable: &variable, uuid: &uuid })
    }

    #[test]
    fn a_variable_picks_its_own_vendors_gpus_by_address_or_uuid() {
        assert_eq!(node(&[]).usable, [2, 3, 1, 4, 5, 0]);
        let cuda = |value| node(&[("CUDA_VISIBLE_DEVICES", value)]);
        assert_eq!(cuda("2, 0").usable, [1, 2, 4, 5, 0]);
        assert_eq!(cuda("GPU-41").usable, [3, 4, 5, 0]);
        assert_eq!(cuda("1,-1,0").usable, [3, 4, 5, 0]);
        assert_eq!(cuda("1").hidden, ["CUDA_VISIBLE_DEVICES=1 hides 2 of 3 GPUs"]);
        for none in ["", "-1", "NoDevFiles", "3"] {
            assert_eq!(cuda(none).usable, [4, 5, 0], "{none}");
        }
        let nested = node(&[("ROCR_VISIBLE_DEVICES", "1,0"), ("HIP_VISIBLE_DEVICES", "0")]);
        assert_eq!(nested.usable, [5, 2, 3, 1, 0]);
    }

    #[test]
    fn an_unknown_uuid_hides_nothing_and_warns() {
        let unknown = node(&[("CUDA_VISIBLE_DEVICES", "MIG-1234")]);
        assert_eq!(unknown.usable.len(), 6);
        assert!(unknown.warnings[0].contains("cannot tell which GPU MIG-1234 is"));
        assert!(node(&[("ROCR_VISIBLE_DEVICES", "GPU-x,GPU-y")]).warnings.is_empty());
    }

    #[test]
    fn a_card_under_two_apis_or_drivers_counts_once() {
        let twins_in_dx12 = [card(NVIDIA, 1, Backend::Dx12), card(NVIDIA, 1, Backend::Dx12)];
        assert_eq!(distinct(&twins_in_dx12), [0, 1]);
        let in_vulkan = [1, 2, 2].map(|bus| card(NVIDIA, bus, Backend::Vulkan));
        let listed = [&twins_in_dx12[..], &in_vulkan, &[card(INTEL, 0, Backend::Dx12)]].concat();
        assert_eq!(distinct(&listed), [2, 3, 5]);
    }
}

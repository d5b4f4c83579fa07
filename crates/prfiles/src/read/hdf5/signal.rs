//! Which array a NeXus, Eiger or CXI file marks as its data.

use rust_hdf5::H5Group;

use super::Hdf5;
use super::instrument::only;
use super::links::absolute;

/// The child that `group` names as its default, or else its only child of this class.
fn default_child(group: &H5Group, class: &str) -> Option<H5Group> {
    let named = group
        .attr_string("default")
        .ok()
        .and_then(|name| group.group(&name).ok());
    let children = group
        .link_names()
        .ok()?
        .into_iter()
        .filter_map(|name| group.group(&name).ok());
    named.or_else(|| {
        only(children.filter(|child| child.attr_string("NX_class").is_ok_and(|own| own == class)))
    })
}

impl Hdf5 {
    fn has(&self, path: &str) -> bool {
        self.catalogue.get(path).is_some()
            || self
                .catalogue
                .unreadable
                .iter()
                .any(|array| array.name == path)
    }

    fn nexus_signal(&self) -> Option<String> {
        let mut group = self.files.group(&self.files.root)?;
        for class in ["NXentry", "NXdata", "NXdata"] {
            if group.attr_string("signal").is_err() {
                group = default_child(&group, class).unwrap_or(group);
            }
        }
        let path = group.name().trim_end_matches('/');
        if let Ok(signal) = group.attr_string("signal") {
            return Some(format!("{path}/{signal}"))
                .filter(|signal| self.has(signal))
                .or(self.has(&absolute(path)).then(|| path.to_owned()));
        }
        // Before 2014 the data set itself was marked.
        let is_marked = |name: &String| {
            let mark = self
                .dataset(name)
                .and_then(|dataset| dataset.attr("signal").ok());
            mark.is_some_and(|mark| {
                mark.read_numeric_as::<i64>()
                    .is_ok_and(|ranks| ranks == [1])
                    || mark.read_string().is_ok_and(|rank| rank == "1")
            })
        };
        let mut members = group
            .link_names()
            .ok()?
            .into_iter()
            .map(|name| format!("{path}/{name}"));
        let is_data = group
            .attr_string("NX_class")
            .is_ok_and(|class| class == "NXdata");
        members
            .find(is_marked)
            .or_else(|| Some(format!("{path}/data")).filter(|name| is_data && self.has(name)))
    }

    pub(super) fn data_by_convention(&self) -> Option<String> {
        let is_single = !self.has("/entry_2/data_1/data") && !self.has("/entry_1/data_2/data");
        let cxi =
            Some("/entry_1/data_1/data").filter(|name| self.cxi && is_single && self.has(name));
        let eiger =
            Some("/entry/data").filter(|name| self.has(name) && !self.has("/entry/data/data"));
        cxi.or(eiger)
            .map(str::to_owned)
            .or_else(|| self.nexus_signal())
    }
}

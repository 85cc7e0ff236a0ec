//! Holds the source to its structure: small folders, imports that only go down, and no circles.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::path::Path;

use syn::visit::{self, Visit};

const MOST_FILES_IN_A_FOLDER: usize = 20;

/// The children of a module, lowest first. Each may import only from those before it.
const LAYERS: [(&str, &str); 3] = [
    ("dynamics", "roots system linear branch calls"),
    (
        "",
        "error limits text precision magnitude memory dense polynomial ranks sparse basis field \
         random krylov warning scheme equation model backend storage case simulation run dynamics \
         matrix_system plot cli",
    ),
    (
        "equation",
        "syntax ir sampling algebra lowering analysis planning walls compiled describe discrete \
         derivative",
    ),
];

/// The names on the way from the crate's root to a module or an item.
type ItemPath = Vec<String>;

/// The other modules that each module imports from.
type Imports<'a> = BTreeMap<&'a ItemPath, BTreeSet<ItemPath>>;

/// What one source file names. Unit tests may reach anywhere, so they are left out.
#[derive(Default)]
struct SourceFile {
    imports: Vec<ItemPath>,
    /// The path behind each name that the file passes on with `pub use`.
    exports: BTreeMap<String, ItemPath>,
}

/// Each name that a `use` brings in, with its path.
fn leaves(tree: &syn::UseTree, prefix: &[String]) -> Vec<(String, ItemPath)> {
    let extended = |name: &syn::Ident| [prefix, &[name.to_string()]].concat();
    match tree {
        syn::UseTree::Path(path) => leaves(&path.tree, &extended(&path.ident)),
        syn::UseTree::Name(leaf) => vec![(leaf.ident.to_string(), extended(&leaf.ident))],
        syn::UseTree::Rename(leaf) => vec![(leaf.rename.to_string(), extended(&leaf.ident))],
        syn::UseTree::Glob(_) => vec![("*".to_owned(), prefix.to_vec())],
        syn::UseTree::Group(group) => {
            let items = group.items.iter();
            items.flat_map(|item| leaves(item, prefix)).collect()
        }
    }
}

impl Visit<'_> for SourceFile {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        for (name, path) in leaves(&item.tree, &[]) {
            if let syn::Visibility::Inherited = item.vis {
                self.imports.push(path);
            } else if path.len() > 1 {
                // A lone name would be one of the file's own macros.
                self.exports.insert(name, path);
            }
        }
    }

    fn visit_path(&mut self, path: &syn::Path) {
        if path.segments.len() > 1 {
            let names = path.segments.iter().map(|name| name.ident.to_string());
            self.imports.push(names.collect());
        }
        visit::visit_path(self, path);
    }

    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    fn visit_item_mod(&mut self, module: &syn::ItemMod) {
        if module.ident != "tests" {
            visit::visit_item_mod(self, module);
        }
    }
}

/// The files of the library, by their modules.
struct Source(BTreeMap<ItemPath, SourceFile>);

impl Source {
    fn read() -> Self {
        let mut source = Self(BTreeMap::new());
        source.add_folder(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &[]);
        source
    }

    fn add_folder(&mut self, folder: &Path, module: &[String]) {
        for entry in folder.read_dir().unwrap() {
            let path = entry.unwrap().path();
            let name = path.file_stem().unwrap().to_str().unwrap();
            let child = [module, &[name.to_owned()]].concat();
            if name == "tests" || name == "main" {
                continue;
            }
            if path.is_dir() {
                self.add_folder(&path, &child);
            } else if path.extension().is_some_and(|extension| extension == "rs") {
                let mut file = SourceFile::default();
                file.visit_file(
                    &syn::parse_file(&std::fs::read_to_string(&path).unwrap()).unwrap(),
                );
                let is_root = name == "mod" || name == "lib";
                self.0
                    .insert(if is_root { module.to_vec() } else { child }, file);
            }
        }
    }

    /// The module that defines what `path` names in the module `from`. It is `from` itself for a
    /// local name and for one of another crate.
    fn home(&self, from: &[String], path: &[String]) -> ItemPath {
        let mut module = from.to_vec();
        for name in path {
            let child = [&module[..], std::slice::from_ref(name)].concat();
            if name == "crate" {
                module.clear();
            } else if name == "super" {
                module.pop();
            } else if self.0.contains_key(&child) {
                module = child;
            } else if let Some(export) = self.0[&module].exports.get(name) {
                module = self.home(&module, export);
            } else if name != "self" {
                break;
            }
        }
        module
    }

    fn imports(&self) -> Imports<'_> {
        let mut imports = BTreeMap::new();
        for (module, file) in &self.0 {
            let homes = file.imports.iter().map(|path| self.home(module, path));
            imports.insert(module, homes.filter(|home| home != module).collect());
        }
        imports
    }
}

#[test]
fn no_folder_imports_from_one_above_it() {
    let source = Source::read();
    let mut faults = Vec::new();
    for (parent, children) in LAYERS {
        let parent: ItemPath = parent.split_whitespace().map(str::to_owned).collect();
        let layer_of = |module: &ItemPath| {
            let child = module.strip_prefix(&parent[..])?.first()?;
            let layer = children.split_whitespace().position(|name| name == child);
            Some(layer.unwrap_or_else(|| panic!("give `{child}` its place in LAYERS")))
        };
        for (module, homes) in source.imports() {
            let Some(layer) = layer_of(module) else {
                continue;
            };
            for home in homes.iter().filter(|home| layer_of(home) > Some(layer)) {
                faults.push(format!("{} imports {}", module.join("::"), home.join("::")));
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// A shortest chain of imports that leads from `start` back to it.
fn circle_through<'a>(start: &'a ItemPath, imports: &'a Imports<'_>) -> Option<Vec<&'a ItemPath>> {
    let mut chains = VecDeque::from([vec![start]]);
    let mut reached = BTreeSet::new();
    while let Some(chain) = chains.pop_front() {
        for next in &imports[chain[chain.len() - 1]] {
            if next == start {
                return Some(chain);
            }
            if reached.insert(next) {
                chains.push_back([&chain[..], &[next]].concat());
            }
        }
    }
    None
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let source = Source::read();
    let imports = source.imports();
    assert!(
        imports.values().flatten().count() > imports.len(),
        "the imports were not found"
    );
    let mut faults = Vec::new();
    for module in imports.keys() {
        if let Some(circle) = circle_through(module, &imports) {
            let names: Vec<String> = circle.iter().map(|module| module.join("::")).collect();
            faults.push(names.join(" imports "));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn no_folder_holds_too_many_files() {
    let source = Source::read();
    let is_folder = |module: &ItemPath| {
        let mut others = source.0.keys();
        others.any(|other| other.len() > module.len() && other.starts_with(module))
    };
    let mut counts = BTreeMap::<String, usize>::new();
    for module in source.0.keys() {
        let depth = module.len() - usize::from(!is_folder(module));
        *counts.entry(module[..depth].join("/")).or_default() += 1;
    }
    counts.retain(|_, count| *count > MOST_FILES_IN_A_FOLDER);
    assert!(counts.is_empty(), "{counts:?}");
}

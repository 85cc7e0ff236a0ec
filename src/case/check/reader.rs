//! What every stage of the check reads from, and where it leaves its warnings.

use std::sync::Arc;

use super::expansion::Expansion;
use crate::case::definition::Lacks;
use crate::case::fields::files::Files;
use crate::case::specification::Specification;
use crate::case::tables::ensemble::Lists;
use crate::case::tree::Section;
use crate::error::Result;
use crate::model::galerkin::SharedBases;

/// One reader serves all parameter sets of a case in turn, so that they share files and bases.
pub(super) struct Reader<'a> {
    pub specification: &'a Arc<Specification>,
    pub expansion: &'a Expansion,
    pub root: Section<'a>,
    pub lists: Lists<'a>,
    pub files: Files,
    pub bases: SharedBases,
    /// The place in the ensemble's lists that is being read.
    pub parameter_set: usize,
    /// The warnings about the parameter set that is being read.
    pub warnings: Vec<String>,
    /// What the case lacks for a run.
    pub lacks: Lacks,
}

impl<'a> Reader<'a> {
    /// A reader for the first member.
    pub fn new(specification: &'a Arc<Specification>, expansion: &'a Expansion) -> Result<Self> {
        let root = Section::root(&expansion.tree, &specification.place)?;
        Ok(Self {
            specification,
            expansion,
            lists: Lists::read(&root)?,
            root,
            files: Files::new(specification.inputs.clone()),
            bases: specification.bases.clone().unwrap_or_default(),
            parameter_set: 0,
            warnings: Vec::new(),
            lacks: Lacks::default(),
        })
    }

    /// The members for each place in the lists. It is known once the names have been read.
    pub fn seeds(&self) -> usize {
        self.files.members / self.lists.parameter_sets()
    }

    /// The members that one checked parameter set serves. A member with its own coefficient or
    /// forcing is a parameter set of its own.
    pub fn members_per_set(&self) -> usize {
        if self.files.differ_by_member {
            1
        } else {
            self.seeds()
        }
    }

    /// Turns to the listed values of another `parameter_set`, and to the files of its `member`.
    pub fn turn_to(&mut self, parameter_set: usize, member: usize) {
        self.parameter_set = parameter_set;
        self.files.member = member;
    }
}

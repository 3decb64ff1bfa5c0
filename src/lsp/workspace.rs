//! The documents that the editor has open, and how far the work on each has come.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use serde_json::{Value, json};

use super::analysis::{Analysis, Imports, Overlays, Stamps};
use super::{Answer, Failure, guarded, notify, places, residual, string};
use crate::core::PRELUDE;
use crate::diagnostic::{Diagnostic, Span};
use crate::driver::{Compiler, identity};
use crate::{interrupt, syntax};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Progress {
    Changed,
    /// The checker's diagnostics have been sent.
    Checked,
    /// So have the specialiser's.
    Specialised,
}

struct Document {
    path: PathBuf,
    version: Value,
    /// Its lines end in `\n`, which changes no position.
    text: Rc<str>,
    progress: Progress,
    /// The latest, and what it was made from. It is out of date if `progress` is `Changed`.
    analysis: Option<(Rc<Analysis>, Stamps)>,
}

pub struct Workspace {
    /// It has the options and the prelude, which every check starts from.
    template: Compiler,
    pub folders: Vec<PathBuf>,
    documents: BTreeMap<String, Document>,
    /// The document that was edited last, whose diagnostics are the most urgent.
    latest: String,
}

/// A text as the compiler will read it, but with every character where the editor has it.
fn normalised(text: &str) -> String {
    let text = syntax::unify_line_ends(text.into());
    text.strip_prefix('\u{feff}').map(|rest| format!(" {rest}")).unwrap_or(text)
}

impl Workspace {
    pub fn new(compiler: &Compiler) -> Self {
        let mut template = compiler.fork();
        template.preload(PRELUDE);
        Workspace {
            template,
            folders: Vec::new(),
            documents: BTreeMap::new(),
            latest: String::new(),
        }
    }

    pub fn open(&mut self, uri: &str, text: &str, version: &Value) {
        // A buffer that has never been saved finds its imports in the project's folder.
        let unsaved = || {
            let name = uri.replace(|c: char| !c.is_alphanumeric(), "_");
            self.folders.first().cloned().unwrap_or_default().join(name)
        };
        let path = places::path(uri).unwrap_or_else(unsaved);
        let (text, version) = (normalised(text).into(), version.clone());
        let document =
            Document { path, version, text, progress: Progress::Changed, analysis: None };
        self.documents.insert(uri.into(), document);
        self.latest = uri.into();
    }

    pub fn change(&mut self, uri: &str, changes: &Value, version: &Value) -> Answer<()> {
        let document = self.document(uri)?;
        let mut text = document.text.to_string();
        for change in changes.as_array().into_iter().flatten() {
            let new = string(change, "/text")?;
            match &change["range"] {
                Value::Null => text = normalised(new),
                range => text.replace_range(
                    places::offsets(&text, range)?,
                    &syntax::unify_line_ends(new.into()),
                ),
            }
        }
        (document.text, document.version) = (normalised(&text).into(), version.clone());
        document.progress = Progress::Changed;
        self.latest = uri.into();
        Ok(())
    }

    pub fn close(&mut self, uri: &str) {
        self.documents.remove(uri);
        notify("textDocument/publishDiagnostics", json!({ "uri": uri, "diagnostics": [] }));
    }

    fn document(&mut self, uri: &str) -> Answer<&mut Document> {
        self.documents
            .get_mut(uri)
            .ok_or_else(|| Failure::of_request(format!("`{uri}` is not open")))
    }

    pub fn overlays(&self) -> Overlays {
        self.documents.values().map(|it| (identity(&it.path), it.text.clone())).collect()
    }

    /// Finds the documents that depend on something which has changed.
    pub fn refresh(&mut self) {
        let overlays = self.overlays();
        for document in self.documents.values_mut() {
            if document.analysis.as_ref().is_some_and(|(_, stamps)| !stamps.are_current(&overlays))
            {
                document.progress = Progress::Changed;
            }
        }
    }

    /// The document that should be worked on next.
    pub fn least_advanced(&self) -> Option<(String, Progress)> {
        let unfinished =
            self.documents.iter().filter(|(_, it)| it.progress < Progress::Specialised);
        let (uri, document) =
            unfinished.min_by_key(|(uri, it)| (it.progress, **uri != self.latest))?;
        Some((uri.clone(), document.progress))
    }

    /// Takes the next step with a document, unless that is interrupted.
    pub fn advance(&mut self, uri: &str) {
        let outcome = guarded(|| match self.document(uri)?.progress {
            Progress::Changed => self.analysis(uri).map(drop),
            _ => {
                let analysis = self.analysis(uri)?;
                let remarks = residual::remarks(&analysis);
                if !interrupt::requested() {
                    self.document(uri)?.progress = Progress::Specialised;
                    remarks.first().inspect(|_| self.publish(uri, &analysis, &remarks));
                }
                Ok(())
            }
        });
        // What has crashed would only crash again.
        if let (Err(_), false, Ok(document)) = (outcome, interrupt::requested(), self.document(uri))
        {
            (document.progress, document.analysis) = (Progress::Specialised, None);
        }
    }

    pub fn publish_all(&mut self) {
        while let Some((uri, Progress::Changed)) =
            self.least_advanced().filter(|_| !interrupt::requested())
        {
            self.advance(&uri);
        }
    }

    fn publish(&self, uri: &str, analysis: &Analysis, remarks: &[Diagnostic]) {
        let diagnostics = super::diagnostics::all(self, analysis, remarks);
        let mut params = json!({ "uri": uri, "diagnostics": diagnostics });
        if let Some(version) = self.documents.get(uri).and_then(|it| it.version.as_i64()) {
            params["version"] = version.into();
        }
        notify("textDocument/publishDiagnostics", params);
    }

    /// The analysis of a document as it is now. If that is new, its diagnostics are sent.
    pub fn analysis(&mut self, uri: &str) -> Answer<Rc<Analysis>> {
        self.refresh();
        let overlays = self.overlays();
        let Document { path, text, progress, analysis, .. } = self.document(uri)?;
        let old = analysis.as_ref().map(|(analysis, _)| analysis.clone());
        if let Some(current) = old.clone().filter(|_| *progress != Progress::Changed) {
            return Ok(current);
        }
        let (path, text) = (path.clone(), text.clone());
        let imports = old.map(|old| old.imports.clone()).filter(|it| it.suit(&text, &overlays));
        let imports =
            imports.unwrap_or_else(|| Imports::new(&self.template, &path, &text, &overlays).into());
        let analysis = Rc::new(Analysis::new(imports, &path, text, None));
        if interrupt::requested() {
            return Err(Failure::of_request("interrupted"));
        }
        self.publish(uri, &analysis, &[]);
        let document = self.document(uri)?;
        document.analysis = Some((analysis.clone(), analysis.stamps(&overlays)));
        document.progress = Progress::Checked;
        Ok(analysis)
    }

    /// The analysis of the document that a request is about.
    pub fn subject(&mut self, params: &Value) -> Answer<Rc<Analysis>> {
        self.analysis(string(params, "/textDocument/uri")?)
    }

    /// The same, and the offset of the request's position.
    pub fn cursor(&mut self, params: &Value) -> Answer<(Rc<Analysis>, usize)> {
        let analysis = self.subject(params)?;
        let offset = places::offset(&analysis.text, &params["position"])?;
        Ok((analysis, offset))
    }

    /// Checks any file, with some texts in the place of files.
    pub fn analyse(&self, path: &Path, text: Rc<str>, overlays: &Overlays) -> Analysis {
        Analysis::new(Imports::new(&self.template, path, &text, overlays).into(), path, text, None)
    }

    /// The open documents, and the source files of the project that `near` is in, with their texts.
    pub fn files(&self, near: &Path) -> Overlays {
        let inside = self.folders.iter().filter(|folder| near.starts_with(folder));
        let mut walks: Vec<_> = inside.map(walkdir::WalkDir::new).collect();
        // A file that is in no project may be at the top of a vast tree, such as a home folder.
        if walks.is_empty() {
            walks.extend(near.parent().map(|folder| walkdir::WalkDir::new(folder).max_depth(3)));
        }
        let is_shown = |it: &walkdir::DirEntry| {
            let is_hidden = it.depth() > 0 && it.file_name().as_encoded_bytes().starts_with(b".");
            !is_hidden && !interrupt::requested()
        };
        let entries = walks.into_iter().flat_map(|walk| walk.into_iter().filter_entry(is_shown));
        let sources = entries
            .flatten()
            .filter(|it| it.path().extension() == Some("rsd".as_ref()) && it.path().is_file());
        let paths: BTreeSet<_> = sources.map(|entry| identity(entry.path())).collect();
        let mut sources = self.template.fork().sources;
        let texts = paths
            .into_iter()
            .filter_map(|path| Some((path.clone(), sources.read(&path).ok()?.into())));
        texts.chain(self.overlays()).collect()
    }

    /// A file's URI, spelled as the editor spells it if it is open.
    pub fn uri(&self, path: &Path) -> String {
        places::unpack(path);
        let open = self.documents.iter().find(|(_, document)| identity(&document.path) == path);
        open.map_or_else(|| places::uri(path), |(uri, _)| uri.clone())
    }

    pub fn location(&self, analysis: &Analysis, span: Span) -> Value {
        let range = places::range(analysis.compiler.sources.get(span.file), &places::bytes(span));
        json!({ "uri": self.uri(&analysis.path_of(span.file)), "range": range })
    }
}

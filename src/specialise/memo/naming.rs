//! Naming a residual function after the piece of the object program that it runs.

use super::residual::{Job, Request};
use crate::ir::*;
use crate::primitive::Literal;
use crate::specialise::Specialiser;
use crate::specialise::values::value::{Head, Mark, Value};

impl Specialiser<'_, '_> {
    /// An empty function for a request, what it is made from in words, and the same as ids.
    pub fn describe(&self, request: &Request) -> (Function, String, Vec<FunctionId>) {
        let id = request.job.function().unwrap_or(request.site.caller);
        let source = self.facts.function(id);
        let kind = match request.job {
            Job::Root(_) => source.kind,
            Job::Constant => Kind::Constant,
            _ => Kind::Function,
        };
        let mut made_from = vec![id];
        let subject = self.subject(source, &request.state.values, &mut made_from);
        let is_word = |name: &str| name.chars().all(|c| c.is_alphanumeric() || "_'".contains(c));
        let stem = if is_word(&source.name) { &source.name } else { "residual" };
        let (name, origin) = match (request.job, &subject) {
            (Job::Root(_), _) => (source.name.clone(), source.origin),
            (Job::Constant, _) => (format!("{stem}_data").into(), Origin::Residual),
            (Job::Dispatch(..) | Job::Cut(..), _) => {
                (format!("{stem}_dispatch").into(), Origin::Residual)
            }
            (Job::Choose, _) => (format!("{stem}_choice").into(), Origin::Residual),
            (_, Some(subject)) if is_word(subject) => {
                (format!("{stem}_{subject}").into(), Origin::Residual)
            }
            _ => {
                (format!("{stem}_{}", self.facts.function(self.root).name).into(), Origin::Residual)
            }
        };
        let function = Function {
            name,
            module: source.module.clone(),
            origin,
            kind,
            is_total: matches!(request.job, Job::Root(_)) && source.is_total,
            is_noinline: source.is_noinline,
            params: Vec::new(),
            results: 1,
            body: Block::default(),
            vars: Default::default(),
            labels: Default::default(),
        };
        let source = subject
            .map_or(source.name.to_string(), |subject| format!("{} on {subject}", source.name));
        (function, source, made_from)
    }

    /// The user's name for the code in these arguments: the definition that built it, or a number.
    fn subject(
        &self,
        function: &Function,
        args: &[Value],
        made_from: &mut Vec<FunctionId>,
    ) -> Option<String> {
        const LOOKS: usize = 256;
        const LONGEST_WORD: usize = 24;
        let mut pending: Vec<Value> = args.iter().rev().cloned().collect();
        let mut subject = None;
        for _ in 0..LOOKS {
            let Some(value) = pending.pop() else { break };
            let Some(node) = value.as_node().filter(|_| value.is_code(self.facts)) else {
                continue;
            };
            let id = node.maker.function;
            let (maker, facts) = (self.facts.function(id), &self.facts[id]);
            made_from.push(id);
            if let Head::Closure(id) | Head::Delay(id) | Head::Producer(id) = node.head {
                made_from.push(id);
            }
            let is_interpreter = facts.is_static || maker.name == function.name;
            let name = match (node.head, node.constant.get()) {
                (Head::Producer(id), _) | (_, Some(id)) => Some(&self.facts.function(id).name),
                _ => (maker.origin == Origin::User && !is_interpreter).then_some(&maker.name),
            };
            if subject.is_none() && value.is_marked() {
                subject = name.map(Name::to_string);
            }
            pending.extend(value.parts().rev());
        }
        let counters = args.iter().filter(|arg| arg.mark == Mark::Counter);
        let numbers = counters.filter_map(|arg| match arg.as_literal()? {
            Literal::Int(number) => Some(number.to_string().replace('-', "minus")),
            Literal::Text(text)
                if text.len() <= LONGEST_WORD && text.iter().all(u8::is_ascii_alphanumeric) =>
            {
                Some(String::from_utf8_lossy(text).into_owned())
            }
            _ => None,
        });
        let words: Vec<String> = subject.into_iter().chain(numbers).collect();
        (!words.is_empty()).then(|| words.join("_"))
    }
}

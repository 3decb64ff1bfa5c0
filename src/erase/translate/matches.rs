//! Decision trees. An arm that one leaf reaches goes in its place, and any other becomes a join.

use super::Translator;
use crate::core::{self, Cases, GlobalId, Known, Match, Term, Tree, Value, Var};
use crate::erase::graph::*;
use crate::ir::Atom;
use crate::primitive::{Literal, Place, Prim};
use crate::stack::grow;

/// A value that a tree has in hand.
#[derive(Clone)]
pub struct Subject {
    pub local: Local,
    /// What types call it.
    pub var: Var,
    pub ty: Value,
}

/// A subject that passed a test, and the variables for its fields.
type Passed = (Subject, core::Test, Vec<Var>);

type TranslateArm<'f, 'a> = &'f dyn Fn(&mut Translator<'a>, &Term) -> NodeId;

struct Walk<'f, 'a> {
    cases: &'f Cases,
    slots: Vec<Subject>,
    path: Vec<Passed>,
    /// The join of each shared arm, with its parameters.
    joins: Vec<Option<(JoinId, Vec<Local>)>>,
    /// The cause of the failure when no arm matches.
    missing: &'f str,
    body: TranslateArm<'f, 'a>,
}

impl<'a> Translator<'a> {
    pub(super) fn match_term(&mut self, node: &Match) -> NodeId {
        let value = self.term(&node.scrutinee);
        let missing = format!("no arm of a `case` in `{}` matches", self.scope.name);
        let result = self.named(value, |this, local| {
            let (var, ty) = (Var::named("_"), this.machine.value(&node.scrutinee_ty));
            this.scope.vars.insert(var.clone(), local);
            let subjects = vec![Subject { local, var, ty }];
            this.cases(&node.cases, subjects, &missing, &Self::term)
        });
        if self.shape(&node.ty).is_action_after(self.context, 0) {
            self.action_matches.insert(result);
        }
        result
    }

    pub(super) fn cases(
        &mut self,
        cases: &Cases,
        slots: Vec<Subject>,
        missing: &str,
        body: TranslateArm<'_, 'a>,
    ) -> NodeId {
        let mut leaves = vec![0; cases.arms.len()];
        cases.tree.for_each_node(|tree| {
            if let Tree::Leaf { arm, .. } = tree {
                leaves[*arm] += 1;
            }
        });
        let joins = cases.arms.iter().zip(leaves).map(|(arm, leaves)| {
            (leaves > 1).then(|| {
                let params = arm.vars().into_iter().map(|var| self.local(var, false)).collect();
                (self.joins.push(()), params)
            })
        });
        let mut walk =
            Walk { cases, slots, path: Vec::new(), joins: joins.collect(), missing, body };
        let whole = self.scope.span.or(cases.arms.first().and_then(|arm| arm.span));
        let mut tree = self.within(whole, |this| this.tree(&cases.tree, &mut walk));
        for (arm, join) in cases.arms.iter().zip(walk.joins) {
            let Some((id, params)) = join else { continue };
            arm.vars().into_iter().zip(&params).for_each(|(var, &param)| self.alias(var, param));
            let body = self.within(arm.span, |this| body(this, &arm.body));
            tree = self.node(Node::Join { id, params, body, tree });
        }
        tree
    }

    fn tree(&mut self, tree: &Tree, walk: &mut Walk<'_, 'a>) -> NodeId {
        match tree {
            Tree::Leaf { arm, slots } => self.leaf(*arm, slots, walk),
            Tree::Missing => {
                let cause = self.node(Node::Atom(Atom::Literal(Literal::text(walk.missing))));
                let locate = Operator::Prim(Prim::Locate(Place::UNKNOWN));
                let message = self.operation(locate, &[cause], None);
                self.operation(Operator::Prim(Prim::Fail), &[message], None)
            }
            Tree::Split { slot, branches, default } => {
                let subject = walk.slots[*slot].clone();
                let mut split = |this: &mut Self, local| {
                    let subject = Subject { local, ..subject.clone() };
                    grow(|| this.split(&subject, branches, default.as_deref(), walk))
                };
                if self.graph.locals[subject.local].is_lazy {
                    let forced = self.read(subject.local);
                    self.named(forced, split)
                } else {
                    split(self, subject.local)
                }
            }
        }
    }

    fn leaf(&mut self, arm: usize, slots: &[usize], walk: &mut Walk<'_, 'a>) -> NodeId {
        let locals = slots.iter().map(|&slot| walk.slots[slot].local);
        let Some((id, params)) = &walk.joins[arm] else {
            let arm = &walk.cases.arms[arm];
            arm.vars().into_iter().zip(locals).for_each(|(var, local)| self.alias(var, local));
            return self.within(arm.span, |this| (walk.body)(this, &arm.body));
        };
        let args = params.iter().zip(locals).map(|(&param, local)| {
            self.graph.locals[param].is_lazy |= self.graph.locals[local].is_lazy;
            Argument { param, value: self.node(Node::Local(local)) }
        });
        let args = args.collect();
        self.node(Node::Operation(Operation { operator: Operator::Jump(*id), args, span: None }))
    }

    fn split(
        &mut self,
        subject: &Subject,
        cases: &[core::Branch],
        default: Option<&Tree>,
        walk: &mut Walk<'_, 'a>,
    ) -> NodeId {
        let mut family = match self.shape_of(&subject.ty).named_after(0) {
            _ if !cases.is_empty() => Family::Primitive,
            Some(data) => Family::Data(data),
            None => Family::Unknown,
        };
        let (mut branches, mut successor) = (Vec::new(), None);
        for case in cases {
            let (fields, mut body) = self.branch(subject, case, walk);
            let test = match &case.test {
                core::Test::Literal(literal) => Test::Literal(literal.clone()),
                core::Test::Nat(number) => Test::Literal(Literal::Int(*number as i64)),
                core::Test::Constructor(id) => match self.context.as_known(*id) {
                    Some(known @ (Known::Zero | Known::Succ | Known::FinZero | Known::FinSucc)) => {
                        body = self.word_fields(known, subject, &walk.path, &fields, body);
                        if matches!(known, Known::Succ | Known::FinSucc) {
                            successor = Some(body);
                            continue;
                        }
                        Test::Literal(Literal::Int(0))
                    }
                    _ => {
                        family = self.family_of(*id);
                        self.fields(*id);
                        Test::Constructor(*id, fields)
                    }
                },
            };
            branches.push(Branch { test, body });
        }
        let mut default = default.map(|tree| self.tree(tree, walk));
        if successor.is_some()
            && let Some(body) = std::mem::replace(&mut default, successor)
            && branches.is_empty()
        {
            branches.push(Branch { test: Test::Literal(Literal::Int(0)), body });
        }
        self.node(Node::Split(Split { subject: subject.local, family, branches, default }))
    }

    /// The locals for a branch's fields, and its body.
    fn branch(
        &mut self,
        subject: &Subject,
        case: &core::Branch,
        walk: &mut Walk<'_, 'a>,
    ) -> (Vec<Local>, NodeId) {
        let vars: Vec<_> = case.fields.iter().map(Var::fresh).collect();
        let fields: Vec<_> = vars.iter().map(|var| self.local(var, false)).collect();
        let outer = walk.slots.len();
        if let core::Test::Constructor(id) = case.test {
            for ((var, &local), ty) in vars.iter().zip(&fields).zip(self.field_types(id, &vars)) {
                self.scope.vars.insert(var.clone(), local);
                walk.slots.push(Subject { local, var: var.clone(), ty });
            }
        }
        walk.path.push((subject.clone(), case.test.clone(), vars));
        let body = self.tree(&case.tree, walk);
        walk.path.pop();
        walk.slots.truncate(outer);
        (fields, body)
    }

    /// Computes, if `body` needs them, the fields of a constructor of `Nat` or `Fin`.
    fn word_fields(
        &mut self,
        known: Known,
        subject: &Subject,
        path: &[Passed],
        fields: &[Local],
        body: NodeId,
    ) -> NodeId {
        let word = self.node(Node::Local(subject.local));
        let successors = match known {
            Known::Succ => vec![word],
            Known::FinZero => vec![self.bound(subject, path)],
            Known::FinSucc => vec![self.bound(subject, path), word],
            _ => Vec::new(),
        };
        fields.iter().zip(successors).fold(body, |body, (&param, successor)| {
            let value = match self.graph.nodes[successor] {
                Node::LostBound(_) => successor,
                _ => {
                    let one = self.int(1);
                    self.operation(Operator::Prim(Prim::IntSub), &[successor, one], None)
                }
            };
            self.node(Node::Let(Argument { param, value }, body))
        })
    }

    /// The `n` of a subject of type `Fin n`, which the word itself does not hold.
    fn bound(&mut self, subject: &Subject, path: &[Passed]) -> NodeId {
        // The type may show only under what the tests above have learnt, as in `Just (fS i)`.
        let bound = self.fin_bound(&subject.ty, &|_| {}).or_else(|| {
            self.fin_bound(&subject.ty, &|machine| {
                for (subject, test, fields) in path {
                    machine.assume(&subject.var, &subject.ty, test, fields);
                }
            })
        });
        match bound {
            Some(bound) => self.argument(&core::Arg::implicit(bound)),
            None => self.node(Node::LostBound(self.graph.locals[subject.local].source.span)),
        }
    }

    pub(super) fn family_of(&self, constructor: GlobalId) -> Family {
        self.context.constructor(constructor).map_or(Family::Unknown, |it| Family::Data(it.data))
    }
}

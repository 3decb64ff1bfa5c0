//! Random choices that can be replayed and made simpler.
//!
//! A generator is a function of its choices, in which zero is always the simplest. They are kept as
//! a tree with the shape of the program, so changing one part leaves the others as they were. Any
//! tree gives a well-typed program, and so one shrinker serves every generator.

#[derive(Clone, Default, PartialEq)]
pub struct Choices {
    numbers: Vec<usize>,
    parts: Vec<Choices>,
}

pub struct Chooser {
    /// Without one, a choice that was never made is zero.
    random: Option<fastrand::Rng>,
    choices: Choices,
    /// How many numbers and parts have been taken.
    taken: (usize, usize),
}

impl Chooser {
    pub fn random(seed: u64) -> Chooser {
        Chooser {
            random: Some(fastrand::Rng::with_seed(seed)),
            choices: Choices::default(),
            taken: (0, 0),
        }
    }

    pub fn replay(choices: &Choices) -> Chooser {
        Chooser { random: None, choices: choices.clone(), taken: (0, 0) }
    }

    pub fn into_choices(self) -> Choices {
        self.choices
    }

    pub fn below(&mut self, bound: usize) -> usize {
        if let Some(random) = &mut self.random {
            self.choices.numbers.push(random.usize(..bound));
        }
        self.taken.0 += 1;
        self.choices.numbers.get(self.taken.0 - 1).map_or(0, |number| number % bound)
    }

    /// How deep a program's terms go: seldom the most, since small programs are so much cheaper.
    pub fn depth(&mut self, most: u32) -> u32 {
        most - self.pick(&[2, 2, 2, 2, 2, 1, 1, 1, 1, 0])
    }

    /// True once in so many times.
    pub fn one_in(&mut self, times: usize) -> bool {
        self.below(times) == times - 1
    }

    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
    }

    /// Makes a part of the program from choices of its own.
    pub fn part<T>(&mut self, generate: impl FnOnce(&mut Chooser) -> T) -> T {
        if self.choices.parts.len() == self.taken.1 {
            self.choices.parts.push(Choices::default());
        }
        let choices = std::mem::take(&mut self.choices.parts[self.taken.1]);
        let mut inner = Chooser { random: self.random.take(), choices, taken: (0, 0) };
        let result = generate(&mut inner);
        (self.random, self.choices.parts[self.taken.1]) = (inner.random, inner.choices);
        self.taken.1 += 1;
        result
    }

    /// Fewer than `bound` parts.
    pub fn parts<T>(
        &mut self,
        bound: usize,
        mut generate: impl FnMut(&mut Chooser) -> T,
    ) -> Vec<T> {
        self.part(|this| (0..this.below(bound)).map(|_| this.part(&mut generate)).collect())
    }

    /// An `Int` literal: mostly small, and sometimes at the edge of a representation.
    pub fn int(&mut self) -> String {
        const EDGES: [i64; 6] =
            [1 << 31, 1 << 62, (1 << 62) - 1, -(1 << 62) - 1, i64::MAX, i64::MIN];
        let number = if self.one_in(12) {
            self.pick(&EDGES)
        } else {
            self.pick(&[0, 1, 2, 3, 4, 7, -1, -3])
        };
        if number < 0 { format!("({number})") } else { number.to_string() }
    }

    /// A prefix function from two `Int`s to an `Int`, which now and then may fail.
    pub fn arithmetic(&mut self) -> &'static str {
        if self.one_in(14) { self.pick(&["(/)", "mod"]) } else { self.pick(&["(+)", "(-)", "(*)"]) }
    }

    pub fn comparison(&mut self) -> &'static str {
        self.pick(&["(==)", "(<)", "(/=)", "(>=)", "(<=)", "(>)"])
    }
}

impl Choices {
    /// Simplifies the choices, outermost first, for as long as they still show a fault.
    pub fn shrink(mut self, mut shows_fault: impl FnMut(&Choices) -> bool) -> Choices {
        loop {
            let before = self.clone();
            let mut paths = std::collections::VecDeque::from([Vec::new()]);
            while let Some(path) = paths.pop_front() {
                while let Some(simpler) = self.simplified(&path, &mut shows_fault) {
                    self = simpler;
                }
                let parts = 0..self.at(&path).parts.len();
                paths.extend(parts.map(|part| [&path[..], &[part]].concat()));
            }
            if self == before {
                return self;
            }
        }
    }

    fn simplified(
        &mut self,
        path: &[usize],
        shows_fault: impl FnMut(&Choices) -> bool,
    ) -> Option<Choices> {
        let wholes = self.at(path).simplifications().into_iter().map(|simpler| {
            let mut whole = self.clone();
            *whole.at(path) = simpler;
            whole
        });
        { wholes }.find(shows_fault)
    }

    fn at(&mut self, path: &[usize]) -> &mut Choices {
        path.iter().fold(self, |choices, &part| &mut choices.parts[part])
    }

    fn simplifications(&self) -> Vec<Choices> {
        let changed = |change: &dyn Fn(&mut Choices)| {
            let mut choices = self.clone();
            change(&mut choices);
            choices
        };
        let mut all = vec![Choices::default()];
        all.extend(self.parts.iter().cloned());
        if self.numbers == [self.parts.len()] {
            // This is a list, and may lose any one item.
            all.extend((0..self.parts.len()).map(|at| {
                changed(&|list| {
                    list.parts.remove(at);
                    list.numbers[0] -= 1;
                })
            }));
        }
        all.extend((0..self.numbers.len()).map(|at| changed(&|it| it.numbers[at] = 0)));
        all.retain(|choices| choices != self);
        all
    }
}

//! `:set`.

use super::{Outcome, Session};

pub struct Setting {
    pub name: &'static str,
    help: &'static str,
    place: for<'s> fn(&'s mut Session) -> Field<'s>,
}

/// Where a setting's value is kept.
enum Field<'s> {
    Switch(&'s mut bool),
    Number(&'s mut u64),
    Words(&'s mut Vec<String>),
}

pub const SETTINGS: &[Setting] = &[
    Setting {
        name: "implicits",
        help: "Show implicit arguments",
        place: |session| Field::Switch(&mut session.compiler.settings.show_implicits),
    },
    Setting {
        name: "steps",
        help: "Steps for evaluating an expression",
        place: |session| Field::Number(&mut session.compiler.settings.steps),
    },
    Setting {
        name: "spec-steps",
        help: "Steps for computing one static argument",
        place: |session| Field::Number(&mut session.compiler.options.budgets.steps),
    },
    Setting {
        name: "spec-variants",
        help: "Values that a static argument may take within one call",
        place: |session| Field::Number(&mut session.compiler.options.budgets.variants),
    },
    Setting {
        name: "spec-size",
        help: "Calls that may be unfolded for one definition",
        place: |session| Field::Number(&mut session.compiler.options.budgets.size),
    },
    Setting {
        name: "args",
        help: "The arguments of a program that is run",
        place: |session| Field::Words(&mut session.arguments),
    },
];

impl Session<'_> {
    pub(super) fn set(&mut self, text: &str) -> Outcome {
        let mut words = text.split_whitespace();
        let Some(name) = words.next() else { return self.list_settings() };
        let Some(setting) = SETTINGS.iter().find(|setting| setting.name == name) else {
            return Err(self.refuse(format!("there is no setting `{name}`"), "`:set` lists them"));
        };
        let budgets = self.compiler.options.budgets;
        let number = |text: &str| text.replace('_', "").parse().ok().filter(|&number| number > 0);
        match ((setting.place)(self), &words.collect::<Vec<_>>()[..]) {
            (Field::Switch(switch), [] | ["on"]) => *switch = true,
            (Field::Switch(switch), ["off"]) => *switch = false,
            (Field::Number(place), [text]) if let Some(number) = number(text) => *place = number,
            (Field::Words(place), words) => {
                *place = words.iter().map(|&word| word.into()).collect()
            }
            (place, _) => {
                let value = if matches!(place, Field::Switch(_)) {
                    "`on` or `off`"
                } else {
                    "a positive number"
                };
                return Err(
                    self.refuse(format!("`{name}` takes {value}"), "`:set` shows its value")
                );
            }
        }
        // A residual that was cut short by the old budgets should not be used again.
        if self.compiler.options.budgets != budgets {
            self.compiler.cache = Default::default();
        }
        Ok(())
    }

    fn list_settings(&mut self) -> Outcome {
        let line = |setting: &Setting| {
            let value = match (setting.place)(self) {
                Field::Switch(switch) => if *switch { "on" } else { "off" }.into(),
                Field::Number(number) => number.to_string(),
                Field::Words(words) => words.join(" "),
            };
            format!("{:<14}{value:>10}  {}\n", setting.name, setting.help)
        };
        let table: String = SETTINGS.iter().map(line).collect();
        self.say(table)
    }
}

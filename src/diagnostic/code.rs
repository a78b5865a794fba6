//! The stable codes. Each has a section in `docs/errors.md`.

macro_rules! codes {
    ($($name:ident = $text:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Code { $($name,)* }

        impl Code {
            pub const ALL: &[Code] = &[$(Code::$name,)*];

            pub fn text(self) -> &'static str {
                match self { $(Code::$name => $text,)* }
            }
        }
    };
}

codes! {
    Unreadable = "E001",
    Syntax = "E002",
    Bracket = "E003",
    Use = "E004",
    Data = "E005",
    System = "E006",
    UnknownName = "E101",
    Duplicate = "E102",
    Cycle = "E103",
    Arguments = "E104",
    Type = "E105",
    Shape = "E106",
    NotConstant = "E107",
    Scope = "E108",
    Missing = "E109",
    Conflict = "E110",
    Coverage = "E111",
    Domain = "E112",
    Measure = "E113",
    Setting = "E114",
    Assignment = "E115",
    RowSum = "E201",
    Probability = "E202",
    OutOfDomain = "E203",
    NoAction = "E204",
    NotANumber = "E205",
    SetTwice = "E206",
    Distribution = "E207",
    Policy = "E208",
    Limit = "E301",
    Unsupported = "E302",
    Method = "E303",
    Usage = "E304",
    Output = "E305",
    Infeasible = "E306",
    Unmet = "E307",
    Stopped = "E308",
    Unformatted = "E309",
    Rescaled = "W001",
    Unused = "W002",
    Unreachable = "W003",
    NeverAvailable = "W004",
    AlwaysHolds = "W005",
    Assumption = "W006",
    Unsolvable = "W007",
    Unproved = "W008",
    NotStationary = "W009",
    Shortfall = "W010",
    Thin = "W011",
    Slow = "W012",
    Lenient = "W013",
    Lost = "W014",
    Assumed = "W015",
    Dust = "W016",
    LogRows = "W017",
    Labels = "W018",
    Misnamed = "W019",
    EmptyReport = "W020",
}

impl Code {
    /// Whether it is about a value that the model computes.
    pub fn is_of_values(self) -> bool {
        self.text().starts_with("E2")
    }

    pub fn is_error(self) -> bool {
        self.text().starts_with('E')
    }
}

//! Builds a page. Text comes in only through `escaped`, so nothing of a user's can be markup.

use crate::diagnostic::words;
use plotters::style::RGBColor;

pub fn escaped(text: &str) -> String {
    let plain: String = text.chars().map(words::printable).collect();
    plain.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// A drawing, with what its colours mean.
pub struct Figure {
    pub svg: String,
    pub legend: Vec<(RGBColor, String)>,
    pub caption: String,
}

pub struct Page(String);

impl Page {
    pub fn new(title: &str) -> Self {
        let (title, style) = (escaped(&words::excerpt(title, 200)), include_str!("style.css"));
        Self(format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <title>{title}</title>\n<style>\n{style}</style>\n<h1>{title}</h1>\n"
        ))
    }

    /// Nothing, if the text is blank.
    pub fn element(&mut self, tag: &'static str, class: &'static str, text: &str, most_bytes: usize) {
        let (mut own, end) = (String::new(), text.floor_char_boundary(most_bytes));
        own += &escaped(text[..end].trim_matches('\n'));
        if end < text.len() || own.len() > most_bytes {
            own.truncate(own.floor_char_boundary(most_bytes));
            own.truncate(own.rfind('&').filter(|&at| !own[at..].contains(';')).unwrap_or(own.len()));
            own += "\n… (the rest is left out)";
        }
        if !own.trim().is_empty() {
            self.0 += &format!("<{tag} class=\"{class}\">{own}</{tag}>\n");
        }
    }

    pub fn heading(&mut self, text: &str) {
        self.element("h2", "", text, 500);
    }

    pub fn paragraph(&mut self, class: &'static str, text: &str) {
        self.element("p", class, text, 2_000);
    }

    /// Says so if only the first `most` of `total` things were shown.
    pub fn note_cut(&mut self, most: usize, total: usize, noun: &str) {
        if total > most {
            self.paragraph("quiet", &format!("Only the first {most} of {} are shown.", words::count(total, noun)));
        }
    }

    pub fn listing(&mut self, class: &'static str, text: &str) {
        self.element("pre", class, text, 30_000);
    }

    pub fn table(&mut self, class: &'static str, rows: &[Vec<String>], has_head: bool) {
        const MOST_ROWS: usize = 60;
        self.0 += &format!("<table class=\"{class}\">\n");
        for (at, row) in rows.iter().take(MOST_ROWS).enumerate() {
            let tag = if at == 0 && has_head { "th" } else { "td" };
            let cells: String =
                row.iter().map(|cell| format!("<{tag}>{}</{tag}>", escaped(&words::excerpt(cell, 200)))).collect();
            self.0 += &format!("<tr>{cells}</tr>\n");
        }
        self.0 += "</table>\n";
        if rows.len() > MOST_ROWS {
            self.paragraph(
                "quiet",
                &format!("`--json` gives the other {}.", words::count(rows.len() - MOST_ROWS, "row")),
            );
        }
    }

    /// Under a heading, as many as leave the page room for the rest. Nothing, if there are none.
    pub fn figures(&mut self, heading: &str, figures: Vec<Figure>) {
        const ROOM: usize = 750_000;
        if figures.is_empty() {
            return;
        }
        self.heading(heading);
        self.0 += "<div class=\"figures\">\n";
        for Figure { svg, legend, caption } in figures {
            let key = |(RGBColor(r, g, b), name): &(RGBColor, String)| {
                format!(
                    "<span class=\"key\"><i style=\"background: rgb({r}, {g}, {b})\"></i>{}</span>",
                    escaped(&words::excerpt(name, 60))
                )
            };
            let (keys, svg) = (
                legend.iter().map(key).collect::<String>(),
                if self.0.len() + svg.len() < ROOM { &svg } else { "Too large to show." },
            );
            self.0 += &format!(
                "<figure>{svg}<div>{keys}</div><figcaption>{}</figcaption></figure>\n",
                escaped(&words::excerpt(&caption, 1_000))
            );
        }
        self.0 += "</div>\n";
    }

    pub fn length(&self) -> usize {
        self.0.len()
    }

    pub fn finish(self) -> String {
        self.0 + "</html>\n"
    }
}

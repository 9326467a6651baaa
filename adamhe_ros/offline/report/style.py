"""The report's style sheet. Its colours stay apart for readers who confuse red and green."""

STYLE = """
:root { color-scheme: light dark; --ink: #1c2330; --faint: #5b6575; --rule: #e1e5eb;
  --paper: #fff; --estimate: #1769b5; --truth: #d98200; --alarm: #c4284b; --aside: #8a4fc7;
  --smoothed: #00806b; }
@media (prefers-color-scheme: dark) { :root { --ink: #e3e7ee; --faint: #9aa4b4; --rule: #303744;
  --paper: #161a21; --estimate: #62aef2; --truth: #f0b04a; --alarm: #ff7590; --aside: #c39bf0;
  --smoothed: #5fe0c0; } }
body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--paper);
  max-width: 960px; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere; }
h1 { font-size: 1.6em; margin-bottom: 0; }
h2 { font-size: 1.2em; margin: 1.8em 0 .4em; border-bottom: 1px solid var(--rule); }
p { color: var(--faint); margin: .4em 0; }
ul { list-style: none; padding: 0; }
li { border-left: 4px solid var(--rule); padding: .15em .7em; margin: .35em 0; }
li.problem { border-color: var(--alarm); font-weight: 600; }
.table, pre { overflow-x: auto; }
table { border-collapse: collapse; width: 100%; font-size: .92em; overflow-wrap: normal;
  font-variant-numeric: tabular-nums; }
th, td { text-align: right; padding: .25em .5em; border-bottom: 1px solid var(--rule); }
th:first-child, td:first-child { text-align: left; }
figure { margin: .8em 0; break-inside: avoid; }
figcaption span { color: var(--faint); font-size: .88em; margin-left: 1.2em; }
.estimate { --colour: var(--estimate); }
.smoothed { --colour: var(--smoothed); }
.truth { --colour: var(--truth); }
.alarm { --colour: var(--alarm); }
.aside { --colour: var(--aside); }
.fix { --colour: var(--faint); }
.ink { --colour: var(--ink); }
i { display: inline-block; width: 16px; height: 2px; margin-right: .4em; vertical-align: middle;
  background: var(--colour); }
i.band, i.stretch { height: 10px; opacity: .25; }
i.dots { width: 6px; height: 6px; border-radius: 3px; }
i.discs { width: 10px; height: 10px; border-radius: 5px; }
i.squares { width: 8px; height: 8px; }
i.crosses { width: auto; height: auto; background: none; color: var(--colour); font-style: normal; }
i.crosses::before { content: "×"; font-weight: 700; }
li small { color: var(--faint); font-weight: 400; white-space: nowrap; }
svg text.tag { fill: var(--aside); font-weight: 600; stroke: var(--paper); stroke-width: 3;
  paint-order: stroke; }
svg text { font-size: 12px; fill: var(--faint); text-anchor: middle; }
svg text.y { text-anchor: end; }
rect, path.grid { fill: none; stroke: var(--rule); }
path.line { fill: none; stroke: var(--colour); stroke-width: 1.2; stroke-linejoin: round; }
path.dots { stroke: var(--colour); stroke-width: 2.6; stroke-linecap: round; }
path.dots.alarm { stroke-width: 6; }
path.dots.fix { opacity: .55; }
path.discs { stroke: var(--colour); stroke-width: 10; stroke-linecap: round; }
path.squares { fill: var(--colour); }
path.crosses { stroke: var(--colour); stroke-width: 1.3; }
path.stretch { fill: none; stroke: var(--colour); stroke-width: 14; opacity: .25;
  stroke-linecap: round; stroke-linejoin: round; }
path.band { fill: var(--colour); opacity: .22; }
"""

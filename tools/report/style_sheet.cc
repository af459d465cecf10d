#include "report/report.h"

namespace allot::report {

// Greys are translucent and text is inherited, so that it suits a light or a dark page.
std::string_view style_sheet() {
  return R"(.allot-report { --line: #8884; font-variant-numeric: tabular-nums }
.allot-report .c0 { --colour: #3b78c4 }
.allot-report .c1 { --colour: #ee8a2b }
.allot-report .c2 { --colour: #3aa58a }
.allot-report .c3 { --colour: #d9545a }
.allot-report .c4 { --colour: #9471c7 }
.allot-report .c5 { --colour: #dfbe3c }
.allot-report .c6 { --colour: #69bfe3 }
.allot-report .c7 { --colour: #e892bd }
.allot-report .c8 { --colour: #9c7156 }
.allot-report .c9 { --colour: #8dba4e }
.allot-report .rest { --colour: #a9adb3 }
.allot-report h2 { font-size: 18px; margin: 28px 0 2px }
.allot-report p { margin: 0 0 10px }
.allot-report :is(p, small, dt, th) { opacity: .72 }
.allot-report small { font-size: 13px }
.allot-report bdi { white-space: pre-wrap; overflow-wrap: anywhere }
.allot-report summary { cursor: pointer; margin: 10px 0 }
.allot-report .tiles { display: grid; gap: 12px; margin: 0;
  grid-template-columns: repeat(auto-fit, minmax(160px, 1fr)) }
.allot-report :is(.tiles > div, .figures > figure) { margin: 0; padding: 10px 14px; min-width: 0;
  border: 1px solid var(--line); border-radius: 8px }
@media (max-width: 560px) {
  .allot-report .forecast .tiles { gap: 6px; grid-template-columns: repeat(3, minmax(0, 1fr)) }
  .allot-report .forecast .tiles > div { padding: 8px; font-size: 12px }
}
.allot-report dd { margin: 0 }
.allot-report dd b { display: block; font-size: min(26px, 6vw); line-height: 1.25 }
.allot-report .plot { height: 130px; padding: 10px 24px 26px 62px; box-sizing: content-box }
.allot-report .curves .plot { padding-left: 42px }
.allot-report .shares .plot { height: 240px }
.allot-report svg { display: block; overflow: visible }
.allot-report .plot > svg { width: 100%; height: 100% }
.allot-report text { fill: currentColor; opacity: .72; font-size: 12px }
.allot-report .map { width: 100%; margin-bottom: 8px; outline: 1px solid var(--line);
  shape-rendering: crispEdges }
.allot-report :is(polygon, path) { fill: var(--colour) }
.allot-report polygon:hover { opacity: .8 }
.allot-report polyline { fill: none; stroke: var(--colour); stroke-width: 1.3; stroke-linejoin: round;
  vector-effect: non-scaling-stroke }
.allot-report polyline.chosen { stroke-width: 3 }
.allot-report polyline.grid { stroke: var(--line); stroke-width: 1 }
.allot-report circle { fill: currentColor; stroke: Canvas; stroke-width: 1.5 }
.allot-report .legend { display: flex; flex-wrap: wrap; gap: 2px 18px; margin: 0 0 10px; padding: 0;
  list-style: none; font-size: 14px }
.allot-report .legend li { display: flex; align-items: baseline; gap: 6px; min-width: 0 }
.allot-report .legend i { flex: none; width: 11px; height: 11px; border-radius: 2px;
  background: var(--colour) }
.allot-report .legend i.present { border-radius: 50%; background: currentColor }
.allot-report .shares { display: grid; gap: 4px; margin: 0; grid-template-columns: minmax(0, 1fr) }
.allot-report .shares .legend { display: block }
.allot-report .shares li { margin-bottom: 3px }
.allot-report .shares small { margin-left: auto; white-space: nowrap }
@media (min-width: 800px) {
  .allot-report .shares { grid-template-columns: minmax(0, 1fr) fit-content(38%) }
}
.allot-report .figures { display: grid; gap: 12px;
  grid-template-columns: repeat(auto-fill, minmax(min(280px, 100%), 1fr)) }
.allot-report figcaption { display: grid; grid-template-columns: minmax(0, 1fr) auto; gap: 0 8px }
.allot-report figcaption small { grid-column: 1 / 3; margin-bottom: 4px }
.allot-report .sweep .figures { margin-bottom: 10px;
  grid-template-columns: repeat(auto-fit, minmax(min(280px, 100%), 1fr)) }
.allot-report .terms p { margin-bottom: 4px }
.allot-report .wide { overflow-x: auto }
.allot-report table { width: 100%; border-collapse: collapse; font-size: 14px }
.allot-report :is(td, th) { padding: 4px 10px; text-align: left; white-space: nowrap;
  border-bottom: 1px solid var(--line) }
.allot-report td bdi { display: block; width: max-content; max-width: min(22em, 42vw) }
.allot-report .moves td:last-child { white-space: normal; min-width: 14em }
.allot-report :is(td, th).n { text-align: right }
)";
}

}  // namespace allot::report

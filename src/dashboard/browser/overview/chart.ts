import uPlot from "uplot";
import { fill, h } from "../dom.ts";
import { clock, compact, number } from "../format.ts";
import type { Series } from "./series.ts";

/** From the top of a bar down. Refusals stand on the axis, where they are easiest to compare. */
const LAYERS = [
  { field: "allowed", label: "Allowed", tone: "good" },
  { field: "wouldRefuse", label: "Would refuse", tone: "warn" },
  { field: "refused", label: "Refused", tone: "bad" },
] as const;

const HEIGHT = 220;
const FONT = "12px system-ui, sans-serif";
const WHOLE_STEPS = Array.from(
  { length: 39 },
  (_, i) => 10 ** Math.floor(i / 3) * ((i % 3) ** 2 + 1),
);

const colour = (name: string) => (): string =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

/** Stacked bars, with a legend that reads out the bar under the pointer or the arrow keys. */
export class Chart {
  readonly legend = h("div", "legend");
  readonly element = h("div", {
    class: "chart",
    tabindex: 0,
    role: "group",
    "aria-label": "Decisions over time. The left and right arrow keys choose a bar.",
  });
  readonly #plot: uPlot;
  #series: Series = { stepMs: 1, steps: [] };

  constructor(signal: AbortSignal) {
    this.#plot = new uPlot(this.#options(), [[], [], [], []], this.element);
    const resizer = new ResizeObserver(([entry]) => {
      const width = entry?.contentRect.width;
      if (width) this.#plot.setSize({ width, height: HEIGHT });
    });
    resizer.observe(this.element);
    const scheme = matchMedia("(prefers-color-scheme: dark)");
    scheme.addEventListener("change", () => this.#plot.redraw(), { signal });
    this.element.addEventListener("keydown", (event) => this.#step(event));
    this.element.addEventListener("blur", () => {
      this.legend.ariaLive = null;
      this.#plot.setCursor({ left: -10, top: -10 });
    });
    signal.addEventListener("abort", () => {
      resizer.disconnect();
      this.#plot.destroy();
    });
  }

  show(series: Series): void {
    this.#series = series;
    const { steps, stepMs } = series;
    const heights = LAYERS.map((_, top) =>
      steps.map((step) => LAYERS.slice(top).reduce((sum, { field }) => sum + step[field], 0)),
    );
    this.#plot.setData([steps.map(({ at }) => at + stepMs / 2), ...heights]);
    this.#readOut();
  }

  #step(event: KeyboardEvent): void {
    const move = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (move === undefined) return;
    event.preventDefault();
    const [times] = this.#plot.data;
    const at = times[(this.#plot.cursor.idx ?? times.length - 1) + move];
    // Only now, or a screen reader would read out every refresh.
    this.legend.ariaLive = "polite";
    if (at !== undefined) this.#plot.setCursor({ left: this.#plot.valToPos(at, "x"), top: 0 });
  }

  #readOut(): void {
    const { steps } = this.#series;
    const step = steps[this.#plot.cursor.idx ?? steps.length - 1];
    if (!step) return;
    const items = LAYERS.map(({ field, label, tone }) =>
      h("span", `swatch ${tone}`, `${label} `, h("strong", "", number(step[field]))),
    );
    const when = step === steps.at(-1) ? `Since ${clock(step.at)}` : clock(step.at);
    fill(this.legend, h("span", "when", when), ...items);
  }

  #options(): uPlot.Options {
    const axis = { stroke: colour("muted"), font: FONT, ticks: { show: false } };
    const paths = uPlot.paths.bars?.({ size: [0.76, 48] });
    return {
      width: 300,
      height: HEIGHT,
      ms: 1,
      padding: [12, 20, 0, 0],
      legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { x: false, y: false } },
      hooks: { setCursor: [() => this.#readOut()] },
      scales: {
        x: {
          range: (_, min, max) => [min - this.#series.stepMs / 2, max + this.#series.stepMs / 2],
        },
        y: { range: (_, __, max) => [0, Math.max(4, max * 1.05)] },
      },
      axes: [
        {
          ...axis,
          size: 30,
          space: 60,
          grid: { show: false },
          values: (_, at) => at.map((t) => clock(t)),
        },
        {
          ...axis,
          size: 48,
          space: 30,
          incrs: WHOLE_STEPS,
          grid: { stroke: colour("line"), width: 1 },
          values: (_, values) => values.map(compact),
        },
      ],
      series: [
        {},
        ...LAYERS.map(({ tone }) => ({
          paths,
          width: 0,
          fill: colour(`${tone}-fill`),
          points: { show: false },
        })),
      ],
    };
  }
}

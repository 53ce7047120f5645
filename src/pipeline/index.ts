export type { Classification, Classifier } from "./classify.ts";
export { ChaosError, RejectedError, TimeoutError } from "./errors.ts";
export type { PipelineEvent } from "./events.ts";
export type { LayerOptions } from "./layers.ts";
export { type CallOptions, type Pipeline, type PipelineOptions, pipeline } from "./pipeline.ts";
export type { Settled } from "./promises.ts";

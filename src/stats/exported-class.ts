import { EdgeweirStats as StatsObject } from "../objects/statistics/stats-object.ts";
import { offerRecorder } from "./offer.ts";
import { recorderFromEnv } from "./recorder.ts";

offerRecorder(recorderFromEnv);

/**
 * A tenant's statistics. Export it from your Worker and bind it as `EDGEWEIR_STATS`.
 */
// Not a re-export, which would let a bundler skip this module and the call above.
export const EdgeweirStats: typeof StatsObject = StatsObject;
export type EdgeweirStats = StatsObject;

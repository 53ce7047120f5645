import config from "../edgeweir.config.ts";
import { parseConfig } from "../src/app/config.ts";

export default parseConfig(config);

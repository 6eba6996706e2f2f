export { WirebusModule } from "./module.js";
export type * from "./options.js";

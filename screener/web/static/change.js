// The form that puts something right.
import { $ } from "./common.js";
import { watch } from "./server.js";
import "./words.js";

$("main input:not([type=hidden])").focus();
watch();

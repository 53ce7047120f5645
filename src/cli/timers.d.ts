// The command's types reach the Worker's code, so both runtimes' globals are declared here. Node's
// `setTimeout` wins, and what it returns must also pass where Workers allow `null`.
declare function clearTimeout(timer: NodeJS.Timeout | null): void;

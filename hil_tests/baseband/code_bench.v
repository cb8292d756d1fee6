// The C/A generator in both widths that the design uses.
module code_bench;
    reg clock = 0, restart = 0;
    reg [5:0] prn = 0;
    reg [1022:0] search_code = 0;  // bit 0 is the first chip
    reg [1023:0] tracking_code = 0;
    reg done = 0;
    integer count = 0;
    wire chip;
    wire [3:0] chips;

    always #1 clock = !clock;

    ca_generator narrow (.clock(clock), .restart(restart), .prn(prn), .advance(1'b1), .chips(chip));
    ca_generator #(.CHIPS(4)) wide (.clock(clock), .restart(restart), .prn(prn), .advance(count < 256), .chips(chips));

    always @(posedge clock) begin
        count <= restart ? 0 : count + 1;
        done <= count == 1023;
        if (count < 1023) search_code[count] <= chip;
        if (count < 256) tracking_code[4*count+:4] <= chips;
    end
endmodule

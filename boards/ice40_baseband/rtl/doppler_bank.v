// A 16-bin Fourier transform of a millisecond's 64 partial correlations, 625 Hz from bin to bin.
module doppler_bank (
    input wire clock,
    input wire [8:0] centre,  // in steps of 125 Hz
    input wire add,
    input wire signed [4:0] x,
    input wire signed [4:0] y,
    input wire dump,  // clears the sums, which then come out one bin a clock
    input wire shift,
    output wire signed [9:0] sum_i,
    output wire signed [9:0] sum_q
);
    localparam BINS = 16;

    wire [19:0] queue[0:BINS];
    assign queue[BINS] = 0;
    assign {sum_i, sum_q} = queue[0];

    // A word lasts 1/64 ms, so 125 Hz is 1/512 cycle a word.
    reg [8:0] first_phase = 0, spacing = 0;

    always @(posedge clock)
        if (dump) {first_phase, spacing} <= 0;
        else if (add) begin
            first_phase <= first_phase + centre - 38;
            spacing <= spacing + 5;
        end

    genvar bin;
    for (bin = 0; bin < BINS; bin = bin + 1) begin : column
        reg [19:0] held = 0;
        /* verilator lint_off UNUSEDSIGNAL */
        wire [12:0] running_i, running_q;  // the low bits are far below the noise
        wire [8:0] phase;
        /* verilator lint_on UNUSEDSIGNAL */

        // Each phase is one addition from another's: that of the bin whose number lacks this one's lowest bit.
        if (bin == 0) begin : root
            assign phase = first_phase;
        end else begin : branch
            assign phase = column[bin&bin-1].phase + (spacing << $clog2(bin & -bin));
        end

        mixer #(.BITS(5), .SUM_BITS(13)) mixer (
            .clock, .clear(dump), .add, .x, .y, .octant(phase[8:6]), .sum_i(running_i), .sum_q(running_q)
        );

        assign queue[bin] = held;

        always @(posedge clock)
            if (dump) held <= {running_i[12:3], running_q[12:3]};
            else if (shift) held <= queue[bin+1];
    end
endmodule

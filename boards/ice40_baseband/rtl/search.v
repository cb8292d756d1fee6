// Acquisition. Stores the signs of up to 32 ms of samples, then tries one satellite against them at each of the 2,048
// offsets: 32 samples and 16 Dopplers a clock, so 133,120 clocks for each millisecond stored.
module search (
    input wire clock,
    input wire valid,
    input wire i_positive,
    input wire q_positive,
    input wire [10:0] index,
    input wire [15:0] now_ms,

    input wire request,
    input wire [5:0] request_prn,
    input wire [5:0] request_length_ms,  // 2 to 32
    input wire [8:0] request_centre,  // in steps of 125 Hz
    output wire busy,

    output reg [5:0] prn = 0,
    output reg [5:0] length_ms = 0,
    output reg [15:0] snapshot_ms = 0,
    output wire [10:0] offset,
    output wire [9:0] doppler,
    output wire [23:0] power,
    output wire [31:0] total
);
    localparam [1:0] IDLE = 0, ARMED = 1, RECORDING = 2, SWEEPING = 3;
    reg [1:0] step = IDLE;
    reg [8:0] centre = 0;

    (* ram_style = "huge" *) reg [63:0] snapshot[0:2047];
    (* no_rw_check *) reg [31:0] replica[0:63];
    reg [30:0] i_bits = 0, q_bits = 0, code_bits = 0;
    reg [63:0] signs;
    reg [31:0] code = 0;

    // The sweep: 64 words and a clock to dump, for each millisecond, for each offset.
    reg [6:0] word = 0;
    reg [4:0] millisecond = 0;
    reg [10:0] sweep_offset = 0;
    reg despreading = 0, mixing = 0, delaying = 0, carried_chip = 0;
    reg [1:0] dumping = 0;
    reg [5:0] code_word = 0;
    reg signed [4:0] x = 0, y = 0;

    wire chip, shift, finding;
    wire [3:0] bin;
    wire signed [9:0] sum_i, sum_q;
    wire last_ms = millisecond == 5'(length_ms - 6'd1);
    wire recording = step == RECORDING && valid;
    wire recording_word = recording && &index[4:0];
    wire reading = step == SWEEPING && !word[6];
    wire dump = step == SWEEPING && word[6];
    wire [10:0] address = {millisecond, step == RECORDING ? index[10:5] : word[5:0]};

    // Sample n carries chip 1023 n / 2048: two samples a chip, and three for the first and the middle one.
    ca_generator generator (
        .clock, .restart(step == ARMED), .prn, .advance(recording && index[0] == index[10] && index != 0), .chips(chip)
    );

    doppler_bank bank (.clock, .centre, .add(mixing), .x, .y, .dump(dumping[1]), .shift, .sum_i, .sum_q);

    // The bank is two clocks behind, so the finder notes the cell now and is told of the sums then.
    peak_finder finder (
        .clock, .clear(step == RECORDING), .note(dump), .first_ms(millisecond == 0), .last_ms, .offset(sweep_offset),
        .dump(dumping[1]), .shift, .sum_i, .sum_q, .busy(finding),
        .peak_offset(offset), .peak_bin(bin), .peak_power(power), .total
    );

    assign busy = step != IDLE || |dumping || finding;
    assign doppler = {centre[8], centre} + {4'd0, bin, 2'd0} + {6'd0, bin} - 10'd38;

    always @(posedge clock) begin
        if (recording_word) snapshot[address] <= {i_positive, i_bits, q_positive, q_bits};
        else if (reading) signs <= snapshot[address];

        // During an offset's last millisecond each word of the replica goes back delayed by a sample.
        if (recording_word && millisecond == 0) replica[index[10:5]] <= {chip, code_bits};
        else if (delaying) replica[code_word] <= {code[30:0], carried_chip};
        if (reading) code <= replica[word[5:0]];

        {despreading, delaying, code_word} <= {reading, reading && last_ms, word[5:0]};
        {mixing, dumping} <= {despreading, dumping[0], dump};
        if (despreading) begin
            x <= 5'($countones(signs[63:32] ^ code)) ^ 5'd16;
            y <= 5'($countones(signs[31:0] ^ code)) ^ 5'd16;
            carried_chip <= code[31];
        end

        if (recording) begin
            {i_bits, q_bits} <= {i_positive, i_bits[30:1], q_positive, q_bits[30:1]};
            code_bits <= {chip, code_bits[30:1]};
        end
        if (recording && &index || dump) millisecond <= last_ms ? 0 : millisecond + 1;

        case (step)
            IDLE:
                if (request) {step, prn, length_ms, centre} <= {ARMED, request_prn, request_length_ms, request_centre};
            ARMED: if (valid && &index) {step, snapshot_ms} <= {RECORDING, now_ms + 16'd1};
            RECORDING: if (valid && &index && last_ms) step <= SWEEPING;
            SWEEPING: begin
                word <= dump ? 0 : word + 1;
                if (dump && last_ms) begin
                    sweep_offset <= sweep_offset + 1;
                    if (&sweep_offset) step <= IDLE;
                end
            end
        endcase
    end
endmodule

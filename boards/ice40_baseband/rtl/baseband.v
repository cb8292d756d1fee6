// A GPS L1 C/A baseband: two-bit samples in, and a UART to the board that runs the firmware.
// There is no reset: every register starts from its value in the bitstream.
module baseband #(
    parameter integer CLOCK_HZ = 16_368_000,  // at least the sample rate, and 500 kHz for each channel
    parameter integer SAMPLE_RATE_HZ = 16_368_000,  // at least 2,048,000
    parameter integer IF_HZ = 4_092_000,
    parameter integer QUADRATURE = 1,  // 1 for I + jQ, -1 for I - jQ, 0 for real samples
    parameter integer CHANNELS = 8,  // 2 to 20
    parameter integer BAUD = 115_200
) (
    input wire clock,
    input wire sample_valid,
    input wire [1:0] sample_i,  // {negative, large}
    input wire [1:0] sample_q,
    input wire uart_rx,
    output wire uart_tx,
    output wire overrun  // stays high once samples or a report have been lost
);
    localparam BIT_CLOCKS = (CLOCK_HZ + BAUD / 2) / BAUD;
    localparam [7:0] SEARCH = 8'h10, TRACK = 8'h11;

    wire valid;
    wire [1:0] i, q;
    wire [10:0] index;
    wire [15:0] now_ms;

    downconverter #(.SAMPLE_RATE_HZ(SAMPLE_RATE_HZ), .IF_HZ(IF_HZ), .QUADRATURE(QUADRATURE)) downconverter (
        .clock, .sample_valid, .sample_i, .sample_q, .valid, .i, .q, .index, .now_ms
    );

    wire byte_received, received, corrupt, searching, assigning;
    wire [7:0] received_byte, id, prn, count;  // `count` is a search's milliseconds, or the channel to track on
    /* verilator lint_off UNUSEDSIGNAL */
    wire [15:0] doppler, offset, snapshot_ms;  // wider on the wire than in here
    /* verilator lint_on UNUSEDSIGNAL */

    uart_receiver #(.BIT_CLOCKS(BIT_CLOCKS)) receiver (.clock, .pin(uart_rx), .valid(byte_received), .data(received_byte));

    command_receiver commands (
        .clock, .valid(byte_received), .data(received_byte), .received, .corrupt, .id,
        .payload({snapshot_ms, offset, doppler, count, prn})
    );

    wire known = received && prn <= 32;
    wire request = known && id == SEARCH && prn != 0 && count >= 2 && count <= 32 && !searching;
    wire assign_valid = known && id == TRACK && count < 8'(CHANNELS) && !assigning;

    wire [5:0] search_prn, search_length_ms;
    wire [15:0] search_ms;
    wire [10:0] search_offset;
    wire [9:0] search_doppler;
    wire [23:0] search_power;
    wire [31:0] search_total;

    search search (
        .clock, .valid, .i_positive(i[1]), .q_positive(q[1]), .index, .now_ms, .busy(searching),
        .request, .request_prn(prn[5:0]), .request_length_ms(count[5:0]), .request_centre(doppler[8:0]),
        .prn(search_prn), .length_ms(search_length_ms), .snapshot_ms(search_ms),
        .offset(search_offset), .doppler(search_doppler), .power(search_power), .total(search_total)
    );

    wire report_begin, send, report_end, sample_overrun;
    wire [31:0] report_ms, send_word;

    tracker #(.CHANNELS(CHANNELS)) tracker (
        .clock, .valid, .i, .q, .index, .now_ms,
        .assign_valid, .assign_channel(count[$clog2(CHANNELS)-1:0]), .assign_prn(prn[5:0]), .assigning,
        .assign_doppler(doppler[10:0]), .assign_offset(offset[10:0]), .assign_ms(snapshot_ms),
        .report_begin, .report_ms, .send, .send_word, .report_end, .overrun(sample_overrun)
    );

    wire byte_valid, byte_ready;
    wire [7:0] byte_to_send;

    report_sender #(.CHANNELS(CHANNELS)) reports (
        .clock, .report_begin, .report_ms, .send, .send_word, .report_end,
        .sample_overrun, .command_refused(corrupt || received && !request && !assign_valid), .overrun,
        .searching, .search_prn, .search_length_ms, .search_ms, .search_offset, .search_doppler, .search_power,
        .search_total, .valid(byte_valid), .data(byte_to_send), .ready(byte_ready)
    );

    uart_transmitter #(.BIT_CLOCKS(BIT_CLOCKS)) transmitter (
        .clock, .valid(byte_valid), .data(byte_to_send), .ready(byte_ready), .pin(uart_tx)
    );
endmodule
